"""Rebuild the starter collection: generated levels, graded by their fewest pushes."""

import sys

from agents import solve_all
from sokoban_env import Level, LevelGenerator, save_levels
from sokoban_env.level import crop_board

# (size, boxes, the fewest pushes of each level wanted)
GRADES = [
    ((7, 7), 1, [2, 3, 4, 5]),
    ((7, 7), 2, [5, 6, 7, 8, 9, 10]),
    ((8, 8), 3, [10, 11, 12, 13, 14, 15, 16]),
    ((10, 10), 4, [17, 18, 19, 20, 22, 24, 26]),
    ((11, 11), 5, [27, 28, 29, 30, 31, 32]),
]

levels = []
for size, boxes, wanted in GRADES:
    candidates = LevelGenerator(size, boxes, walk_steps=3 * size[0] + 2 * boxes).levels(600, seed=0)
    results = list(solve_all(candidates, "astar", iterations=20_000))
    for pushes in wanted:
        # Of the levels with that many pushes, take the one that A* found hardest.
        fitting = [
            pair for pair in zip(results, candidates, strict=True) if pair[0].pushes == pushes
        ]
        _, level = max(fitting, key=lambda pair: pair[0].expansions)
        levels.append(Level.from_board(crop_board(level.board), f"Starter {len(levels) + 1}"))
save_levels(levels, sys.argv[1])
