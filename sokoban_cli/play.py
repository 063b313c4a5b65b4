"""`sokoban play`."""

from contextlib import closing
from typing import Annotated

import typer

from agents.search.hints import Hints
from sokoban_cli.options import OptionalLevels, SymbolsOption
from sokoban_env import load_levels
from sokoban_env.errors import check_choice, check_integer
from sokoban_env.rendering.playing import Session, VariantSession
from sokoban_env.rendering.window import QUIT, Window
from sokoban_env.variants.env import VARIANTS


def _run(session: Session, window: Window) -> None:
    window.show(session.frame())
    while True:
        was_thinking = session.is_thinking
        for key in window.wait(0.02):
            if key == QUIT:
                return
            was_solved = session.solved
            session.press(key)
            was_thinking |= session.is_thinking
            window.show(session.frame())
            if session.solved and not was_solved:
                print(f"level {session.index + 1}: {session.record}", flush=True)
        if was_thinking:
            window.show(session.frame())


def play(
    source: OptionalLevels = None,
    level: Annotated[int, typer.Option(help="The level to start on, counted from 1.")] = 1,
    dead_squares: Annotated[
        bool, typer.Option("--dead-squares", help="Start with them marked.")
    ] = False,
    variant: Annotated[str | None, typer.Option(help=f"{', '.join(VARIANTS)}.")] = None,
    symbols: SymbolsOption = None,
) -> None:
    """Play in a window; by default the starter collection.

    Arrows move, U undoes, R restarts, N and P change level, D marks dead squares, H shows the next
    push of a solution, Q quits. In a variant, Tab switches between pushing and pulling, or between
    the players. Each solution is printed as LURD.
    """
    levels = load_levels(source or "starter", symbols=symbols)
    index = check_integer("--level", level, 1, len(levels)) - 1
    with closing(Hints()) as hints:
        if variant:
            check_choice("--variant", variant, VARIANTS)
            session: Session = VariantSession(VARIANTS[variant], levels, index)
        else:
            session = Session(levels, index, dead_squares, hints)
        with closing(Window()) as window:
            _run(session, window)
