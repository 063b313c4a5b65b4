"""PDDL export, as plain STRIPS. Titles appear only in comments."""

from collections.abc import Iterable

import numpy as np

from sokoban_env.errors import printable
from sokoban_env.level import Level
from sokoban_env.rules import BOX, GOAL, PLAYER, WALL

DIRECTIONS = {"up": (-1, 0), "right": (0, 1), "down": (1, 0), "left": (0, -1)}

DOMAIN = """\
(define (domain sokoban)
  (:requirements :strips :typing)
  (:types cell direction)
  (:predicates (player ?at - cell) (box ?at - cell) (clear ?at - cell)
               (next ?from ?to - cell ?way - direction))
  (:action walk
    :parameters (?way - direction ?from ?to - cell)
    :precondition (and (player ?from) (next ?from ?to ?way) (clear ?to))
    :effect (and (not (player ?from)) (player ?to)))
  (:action push
    :parameters (?way - direction ?from ?at ?to - cell)
    :precondition (and (player ?from) (box ?at) (clear ?to)
                       (next ?from ?at ?way) (next ?at ?to ?way))
    :effect (and (not (player ?from)) (player ?at)
                 (not (box ?at)) (clear ?at) (box ?to) (not (clear ?to)))))
"""


def write_problem(level: Level, number: int = 1) -> str:
    board = level.board
    names = {
        (row, column): f"r{row}c{column}" for row, column in np.argwhere(board != WALL).tolist()
    }
    facts = []
    for (row, column), name in names.items():
        facts.append(f"({'box' if board[row, column] & BOX else 'clear'} {name})")
        if board[row, column] & PLAYER:
            facts.append(f"(player {name})")
        for way, (down, right) in DIRECTIONS.items():
            if beside := names.get((row + down, column + right)):
                facts.append(f"(next {name} {beside} {way})")
    goals = [f"(box {name})" for cell, name in names.items() if board[cell] & GOAL]
    title = printable(level.title).encode("ascii", "backslashreplace").decode()
    lines = [
        f"; {title}".replace("(", "[").replace(")", "]").rstrip(),
        f"(define (problem level-{number}) (:domain sokoban)",
        f"  (:objects {' '.join(DIRECTIONS)} - direction {' '.join(names.values())} - cell)",
        "  (:init",
        *(f"    {fact}" for fact in facts),
        "  )",
        f"  (:goal (and {' '.join(goals)})))",
    ]
    return "\n".join(lines) + "\n"


def write_pddl(levels: Iterable[Level]) -> str:
    """The domain, followed by one problem a level."""
    problems = (write_problem(level, number) for number, level in enumerate(levels, 1))
    return "\n".join([DOMAIN, *problems])
