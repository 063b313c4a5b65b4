"""Picture files: GIFs and contact sheets."""

import base64
import io
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from PIL import Image

from sokoban_env.errors import SokobanError, printable
from sokoban_env.files import PathLike, atomic_path
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level
from sokoban_env.lurd import count_pushes, replay
from sokoban_env.rendering.frames import add_caption, draw_frame, fitting_tile_size, to_png
from sokoban_env.rendering.sprites import BACKGROUND

MAX_SHEET_LEVELS = 1000
_THUMBNAIL = 176
_MAX_GIF_MOVES, _MAX_INLINE_MOVES = 2000, 300


def _centred(image: Image.Image, size: tuple[int, int]) -> Image.Image:
    if image.size == size:
        return image
    canvas = Image.new("RGB", size, BACKGROUND)
    canvas.paste(image, ((size[0] - image.width) // 2, (size[1] - image.height) // 2))
    return canvas


def _gif(frames: Iterable[Array], fps: float) -> bytes:
    images = [Image.fromarray(frame).quantize(128, Image.Quantize.FASTOCTREE) for frame in frames]
    if not images or fps <= 0:
        raise SokobanError("a GIF needs at least one frame, and fps above 0")
    size = max(image.width for image in images), max(image.height for image in images)
    first, *rest = (_centred(image, size) for image in images)
    durations, file = [max(20, round(1000 / fps))] * len(rest) + [1000], io.BytesIO()
    first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return file.getvalue()


def save_gif(frames: Iterable[Array], path: PathLike, fps: float = 8) -> None:
    """Write images as a looping GIF, which pauses for a second on the last one.

    Args:
        frames: (height, width, 3) uint8 arrays, such as those of :func:`draw_frame` or
            `env.render()`. If their sizes differ, the smaller ones are centred.
        path: the file to write.
        fps: the number of frames per second.
    """
    data = _gif(frames, fps)
    with atomic_path(path) as temporary:
        temporary.write_bytes(data)


def _solution_frames(level: Level, moves: str, most: int) -> Iterator[Array]:
    """A very long solution skips frames."""
    stride = -(-max(len(moves), 1) // most)
    for at, board in enumerate(replay(level, moves)):
        if at % stride == 0 or at == len(moves):
            yield draw_frame(board)


def save_solution_gif(level: Level, moves: str, path: PathLike) -> None:
    """Write a GIF that shows a sequence of moves being played on a level.

    Args:
        level: a :class:`~sokoban_env.Level`.
        moves: a string of the letters l, u, r and d, in either case. With more than 2,000 moves,
            some frames are skipped.
        path: the file to write.

    Raises:
        SokobanError: if a move is illegal.
    """
    save_gif(_solution_frames(level, moves, _MAX_GIF_MOVES), path)


def solution_png(level: Level, moves: str, caption: str) -> bytes:
    """The start, and beside it the end."""
    return to_png(add_caption(np.hstack(list(_solution_frames(level, moves, 1))), caption, 220))


def solution_html(level: Level, moves: str) -> str:
    gif = base64.b64encode(_gif(_solution_frames(level, moves, _MAX_INLINE_MOVES), 8)).decode()
    caption = f"solved in {len(moves)} moves, {count_pushes(moves)} pushes"
    return f'<img src="data:image/gif;base64,{gif}" alt="the solution"><br>{caption}'


def _thumbnail(number: int, level: Level) -> Array:
    label = str(number) if level.title in ("", str(number)) else f"{number}: {level.title}"
    square = Image.new("RGB", (_THUMBNAIL + 16, _THUMBNAIL + 8), BACKGROUND)
    if level.error:
        label = f"{number}: invalid"
    else:
        tile = fitting_tile_size(level.shape, _THUMBNAIL, 20)
        image = Image.fromarray(draw_frame(level.board, tile))
        image.thumbnail((_THUMBNAIL, _THUMBNAIL))
        square = _centred(image, square.size)
    return add_caption(np.array(square), printable(label) + "\n")


def save_contact_sheet(levels: Sequence[Level], path: PathLike, first_number: int = 1) -> None:
    """Write a PNG that shows levels in a grid, each labelled with its number and title.

    Args:
        levels: a sequence of 1 to 1,000 :class:`~sokoban_env.Level` objects.
        path: the file to write.
        first_number: the number in the first level's label.
    """
    if not 0 < len(levels) <= MAX_SHEET_LEVELS:
        raise SokobanError(
            f"a contact sheet takes 1 to {MAX_SHEET_LEVELS} levels, not {len(levels)}"
        )
    cells = [_thumbnail(number, level) for number, level in enumerate(levels, first_number)]
    columns = min(len(cells), math.ceil(math.sqrt(1.5 * len(cells))))
    cells += [np.full_like(cells[0], BACKGROUND)] * (-len(cells) % columns)
    rows = [np.hstack(cells[start : start + columns]) for start in range(0, len(cells), columns)]
    with atomic_path(path) as temporary:
        Image.fromarray(np.vstack(rows)).save(temporary, "PNG")
