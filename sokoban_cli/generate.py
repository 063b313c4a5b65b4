"""`sokoban generate`."""

import sys
from dataclasses import replace
from typing import Annotated

import typer

from agents.runtime.progress import progress_bar
from sokoban_cli.options import BoxesOption, Seed, SizeOption, room_settings
from sokoban_env.formats.text import write_xsb
from sokoban_env.generation import LevelGenerator


def generate(
    count: Annotated[int, typer.Option(min=1, help="How many levels.")] = 1,
    seed: Seed = 0,
    stage: Annotated[int, typer.Option(help="The curriculum stage, from 1 to 100.")] = 100,
    size: SizeOption = None,
    boxes: BoxesOption = None,
    walk_steps: Annotated[int | None, typer.Option(help="More steps carve larger rooms.")] = None,
) -> None:
    """Print new solvable levels as XSB. The default is 10x10 with 4 boxes."""
    generator = replace(LevelGenerator(), walk_steps=walk_steps, **room_settings(size, boxes))
    with progress_bar("generate", not sys.stdout.isatty()) as show:
        for number, level in enumerate(generator.at_stage(stage).stream(count, seed), 1):
            print(write_xsb([level]), end="\n" if number < count else "")
            show(number / count, f"{number} levels")
