"""Rebuild the graded collection: 10x10 four-box test levels, in bands of their fewest moves."""

import sys
from pathlib import Path

from sokoban_env import ExactTable, Level, LevelGenerator, save_levels

BANDS = [(5, 14), (15, 29), (30, 44), (45, 59), (60, 90)]

for seed, (low, high) in enumerate(BANDS, 7000):
    levels = LevelGenerator(solution_moves=(low, high), split="test").levels(100, seed)
    moves = [ExactTable(level, pushes=False).distance(level) for level in levels]
    ordered = sorted(zip(moves, map(str, levels), strict=True))
    titled = [Level(text, f"{fewest} moves") for fewest, text in ordered]
    save_levels(titled, Path(sys.argv[1], f"{low:02}-{high}.xsb"))
