"""`sokoban convert`."""

from pathlib import Path
from typing import Annotated

import typer

from sokoban_cli.options import (
    Force,
    LevelNumber,
    LevelsArgument,
    SymbolsOption,
    check_can_write,
    numbered_levels,
    tell,
)
from sokoban_env.errors import SokobanError, check_choice, check_integer
from sokoban_env.formats.saving import WRITERS, format_levels, format_of, save_levels
from sokoban_env.level import Level
from sokoban_env.lurd import is_solution
from sokoban_env.rendering import save_contact_sheet, save_solution_gif

_PICTURES = ("png", "gif")


def _saved_moves(level: Level, number: int | None) -> str:
    if number is not None and level.solutions:
        check_integer("--solution", number, 1, len(level.solutions))
        return level.solutions[number - 1].moves
    for solution in level.solutions:
        if is_solution(level, solution.moves):
            return solution.moves
    raise SokobanError(level.error or "this level has no saved solution; see `sokoban solve --gif`")


def convert(
    source: LevelsArgument,
    to: Annotated[
        str | None,
        typer.Option(
            help="The output format: `xsb`, `sok`, `slc`, `jsonl`, `pddl`, `png` or `gif`. By "
            "default it follows the suffix of `--out`, or else is `xsb`."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The file to write, instead of printing the levels. A name that ends in .gz is "
            "compressed."
        ),
    ] = None,
    level: LevelNumber = None,
    solution: Annotated[
        int | None,
        typer.Option(
            help="Which of the level's saved solutions a GIF shows, counting from 1. By default "
            "it is the first that solves the level."
        ),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(
            help="The text encoding of the input, such as `latin-1`. Give it if titles look wrong."
        ),
    ] = None,
    symbols: SymbolsOption = None,
    force: Force = False,
) -> None:
    """Convert levels to another file format, or to a picture.

    The format `png` draws a contact sheet of the levels. The format `gif` animates a solution that
    is saved with one level.
    """
    suffix = out.suffix.lower().removeprefix(".") if out else ""
    kind = to or (suffix if suffix in _PICTURES else format_of(out or ""))
    check_choice("--to", kind, (*WRITERS, *_PICTURES))
    if out:
        check_can_write(out, force)
    elif kind in _PICTURES:
        raise SokobanError(f"--to {kind} needs --out FILE")
    levels = numbered_levels(source, level, symbols, encoding)[1]
    levels.check_any_valid()
    for error in levels.errors:
        tell(f"warning: {error}")
    if out and kind == "png":
        save_contact_sheet(levels, out, level or 1)
    elif out and kind == "gif":
        if len(levels) > 1:
            raise SokobanError("a GIF shows one level; choose it with --level")
        save_solution_gif(levels[0], _saved_moves(levels[0], solution), out)
    elif out:
        save_levels(levels.valid(), out, kind)
    else:
        print(format_levels(levels.valid(), kind), end="")
