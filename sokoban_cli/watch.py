"""`sokoban watch`."""

from collections.abc import Iterable
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

import typer

import agents
from sokoban_cli import options
from sokoban_env.compiler.jit import Array
from sokoban_env.drawing.window import QUIT, Window
from sokoban_env.errors import SokobanError
from sokoban_env.rendering import save_gif
from sokoban_env.sources.collection import LevelCollection

_GIF_EPISODES, _WINDOW_EPISODES = 3, 50


def _show(episodes: Iterable[Iterable[Array]], fps: float) -> None:
    with closing(Window()) as window:
        for frames in episodes:
            keys: list[str] = []
            for frame in frames:
                window.show(frame)
                keys = window.wait(1 / fps)
                if QUIT in keys or "n" in keys:
                    break
            if QUIT in keys or QUIT in window.wait(0.7):
                return


def watch(
    model: options.ModelArgument,
    source: options.OptionalLevels = None,
    gif: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the episodes to this GIF file, instead of opening a window."
        ),
    ] = None,
    level: options.LevelNumber = None,
    symbols: options.SymbolsOption = None,
    episodes: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="The number of levels to play. By default a GIF has 3, and a window shows all "
            "of LEVELS, or 50 new levels.",
        ),
    ] = None,
    algorithm: Annotated[
        str,
        typer.Option(
            help="How the model plays: `policy` takes its best action with no search, `auto` "
            "searches if that fails, and `puct`, `levin` and `policy-astar` are searches that it "
            "guides."
        ),
    ] = "policy",
    overlay: Annotated[
        bool,
        typer.Option(
            "--overlay",
            help="Draw the policy's action probabilities as arrows, and show the value.",
        ),
    ] = False,
    dead_squares: Annotated[
        bool,
        typer.Option(
            "--dead-squares", help="Mark the dead squares. A box on one can never reach a goal."
        ),
    ] = False,
    fps: Annotated[
        float, typer.Option(min=0.1, help="The number of moves shown per second.")
    ] = 8.0,
    max_moves: options.MaxMoves = None,
    seed: options.Seed = 0,
    device: options.Device = "cpu",
) -> None:
    """Watch a model play, in a window or as a GIF.

    Without LEVELS, it plays new levels like those that it was trained on. In the window, N skips to
    the next level and Q quits.
    """
    if not source and (level is not None or symbols):
        raise SokobanError(f"{'--symbols' if symbols else '--level'} is for LEVELS; give those too")
    if source and seed:
        raise SokobanError("--seed chooses new levels, and cannot go with LEVELS")
    loaded = agents.load_model(model, device)
    from agents.evaluation.pictures import episode_frames, familiar_levels

    count = episodes or (_GIF_EPISODES if gif else None)
    if source:
        numbers, levels = options.numbered_levels(source, level, symbols)
        levels.check_any_valid()
    else:
        levels = LevelCollection(familiar_levels(loaded, count or _WINDOW_EPISODES, seed))
        numbers = range(1, len(levels) + 1)
    for error in levels.errors:
        options.tell(f"warning: {error}")
    manner = algorithm, overlay, dead_squares
    played = (
        episode_frames(loaded, each, options.caption_of(number, each), *manner, max_moves=max_moves)
        for number, each in zip(numbers, levels, strict=True)
        if not each.error
    )
    if gif:
        held = (
            chain(frames, frames[-1:] * int(fps)) for frames in map(list, islice(played, count))
        )
        save_gif(chain.from_iterable(held), gif, fps)
        print(gif)
    else:
        _show(islice(played, count), fps)
