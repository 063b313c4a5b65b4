"""Tabular Q-learning on single levels: over moves (q-table) against over pushes (q-box)."""

from agents import solve
from sokoban_env import load_levels

print(f"{'level':<12}{'algorithm':<11}{'status':<8}{'steps':>10}")
for level in load_levels("starter")[:20:4]:
    for algorithm in ("q-table", "q-box"):
        result = solve(level, algorithm, time_limit=5, seed=0)
        print(f"{level.title:<12}{algorithm:<11}{result.status:<8}{result.expansions:>10,}")
