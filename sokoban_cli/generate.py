"""`sokoban generate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from agents.runtime.progress import progress_bar
from sokoban_cli import options
from sokoban_env.formats import save_levels
from sokoban_env.formats.text import write_xsb
from sokoban_env.generation import LevelGenerator


def generate(
    count: Annotated[int, typer.Option(min=1, help="How many levels.")] = 1,
    seed: options.Seed = 0,
    stage: Annotated[int, typer.Option(help="Ge's curriculum stage, from 1 to 100.")] = 100,
    size: options.SizeOption = None,
    boxes: options.BoxesOption = None,
    walk_steps: Annotated[int | None, typer.Option(help="More steps carve larger rooms.")] = None,
    solution_moves: options.SolutionMoves = None,
    solution_pushes: options.SolutionPushes = None,
    starts_per_room: Annotated[
        int, typer.Option(help="With a range of moves or pushes: levels from each room.")
    ] = 1,
    split: options.Split = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here; the suffix sets the format.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Make new solvable levels, and print them as XSB. The default is 10x10 with 4 boxes."""
    settings = options.room_settings(size, boxes)
    settings |= options.difficulty_settings(solution_moves, solution_pushes, split)
    generator = LevelGenerator(walk_steps=walk_steps, starts_per_room=starts_per_room, **settings)
    if out:
        options.check_can_write(out, force)
    levels = []
    with progress_bar("generate", bool(out) or not sys.stdout.isatty()) as show:
        for number, level in enumerate(generator.at_stage(stage).stream(count, seed), 1):
            if out:
                levels.append(level)
            else:
                print(write_xsb([level]), end="\n" if number < count else "")
            show(number / count, f"{number} levels")
    if out:
        save_levels(levels, out)
        options.tell(f"{out}: {count} levels")
