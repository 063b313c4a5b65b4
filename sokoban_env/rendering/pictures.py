"""Picture files: GIFs and contact sheets."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from PIL import Image

from sokoban_env.errors import SokobanError, printable
from sokoban_env.files import PathLike, atomic_path
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level
from sokoban_env.lurd import replay
from sokoban_env.rendering.frames import add_caption, draw_frame, fitting_tile_size
from sokoban_env.rendering.sprites import BACKGROUND

MAX_SHEET_LEVELS = 1000
_THUMBNAIL = 176
_MAX_GIF_MOVES = 2000


def _centred(image: Image.Image, size: tuple[int, int]) -> Image.Image:
    if image.size == size:
        return image
    canvas = Image.new("RGB", size, BACKGROUND)
    canvas.paste(image, ((size[0] - image.width) // 2, (size[1] - image.height) // 2))
    return canvas


def save_gif(frames: Iterable[Array], path: PathLike, fps: float = 8) -> None:
    """Write RGB frames as a looping GIF that rests on the last. Their sizes may differ."""
    images = [Image.fromarray(frame).quantize(128, Image.Quantize.FASTOCTREE) for frame in frames]
    if not images or fps <= 0:
        raise SokobanError("a GIF needs at least one frame, and fps above 0")
    size = max(image.width for image in images), max(image.height for image in images)
    first, *rest = (_centred(image, size) for image in images)
    durations = [max(20, round(1000 / fps))] * len(rest) + [1000]
    with atomic_path(path) as temporary:
        first.save(temporary, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def save_solution_gif(level: Level, moves: str, path: PathLike) -> None:
    """Write a GIF of LURD moves. A very long one skips frames."""
    stride = -(-max(len(moves), 1) // _MAX_GIF_MOVES)
    boards = (
        b for at, b in enumerate(replay(level, moves)) if at % stride == 0 or at == len(moves)
    )
    save_gif(map(draw_frame, boards), path)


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
    """Write a PNG of the levels in a grid, each labelled with its number and title."""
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
