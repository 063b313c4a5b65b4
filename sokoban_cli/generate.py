"""`sokoban generate`."""

import sys
from collections.abc import Iterator
from itertools import tee
from pathlib import Path
from typing import Annotated

import typer

from agents.progress import progress_bar
from agents.search.solving import solve_all
from sokoban_cli import options
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.formats.saving import WRITERS, format_levels, format_of, save_levels
from sokoban_env.generation import LevelGenerator
from sokoban_env.level import Level, Solution


def _with_solutions(levels: Iterator[Level], by_pushes: bool, jobs: int) -> Iterator[Level]:
    ahead, behind = tee(levels)
    results = solve_all(ahead, "astar" if by_pushes else "move-astar", jobs=jobs)
    for result, level in zip(results, behind, strict=True):
        if result.solution is None:
            raise SokobanError(f"level {level.title} is too hard to find a shortest solution for")
        yield level.with_details(solutions=(Solution(result.solution),))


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
    to: Annotated[
        str | None, typer.Option(help="xsb, sok, slc, pddl, or jsonl with shortest solutions.")
    ] = None,
    jobs: options.Jobs = 1,
    force: options.Force = False,
) -> None:
    """Make new solvable levels, and print them as XSB. The default is 10x10 with 4 boxes."""
    settings = options.room_settings(size, boxes)
    settings |= options.difficulty_settings(solution_moves, solution_pushes, split)
    generator = LevelGenerator(walk_steps=walk_steps, starts_per_room=starts_per_room, **settings)
    if out:
        options.check_can_write(out, force)
    kind, stream = to or format_of(out or ""), generator.at_stage(stage).stream(count, seed)
    check_choice("--to", kind, WRITERS)
    if kind == "jsonl":
        stream = _with_solutions(stream, solution_pushes is not None, jobs)
    levels, is_streamed = [], not out and kind in ("xsb", "jsonl")
    with progress_bar("generate", bool(out) or not sys.stdout.isatty()) as show:
        for number, level in enumerate(stream, 1):
            if is_streamed:
                print(format_levels([level], kind), end="\n" * (kind == "xsb" and number < count))
            else:
                levels.append(level)
            show(number / count, f"{number} levels")
    if out:
        save_levels(levels, out, kind)
        options.tell(f"{out}: {count} levels")
    elif levels:
        print(format_levels(levels, kind), end="")
