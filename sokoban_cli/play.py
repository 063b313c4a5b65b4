"""`sokoban play`."""

from contextlib import closing
from typing import Annotated

import typer

from sokoban_cli.options import OptionalLevels, SymbolsOption
from sokoban_env import load_levels
from sokoban_env.errors import check_integer
from sokoban_env.rendering.playing import Session
from sokoban_env.rendering.window import QUIT, Window


def play(
    source: OptionalLevels = None,
    level: Annotated[int, typer.Option(help="The level to start on, counted from 1.")] = 1,
    dead_squares: Annotated[
        bool, typer.Option("--dead-squares", help="Start with them marked.")
    ] = False,
    symbols: SymbolsOption = None,
) -> None:
    """Play in a window; by default the starter collection.

    Arrows move, U undoes, R restarts, N and P change level, D marks dead squares, Q quits.
    Each solution is printed as LURD.
    """
    levels = load_levels(source or "starter", symbols=symbols)
    session = Session(levels, check_integer("--level", level, 1, len(levels)) - 1, dead_squares)
    with closing(Window()) as window:
        window.show(session.frame())
        while True:
            for key in window.wait(0.02):
                if key == QUIT:
                    return
                was_solved = session.solved
                session.press(key)
                window.show(session.frame())
                if session.solved and not was_solved:
                    print(f"level {session.index + 1}: {session.game.lurd}", flush=True)
