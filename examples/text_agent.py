"""A text agent's loop, and its score by difficulty. It runs offline.

`stand_in` takes the place of a language model: put a call to yours there.
"""

import gymnasium as gym

from agents import evaluate, solve
from sokoban_env import Level, LevelGenerator
from sokoban_env.text import rules_prompt
from sokoban_env.wrappers import TextActions


def stand_in(prompt: str) -> str:
    """Reads the board at the end of the prompt, and can plan only a little way ahead."""
    plan = solve(Level(prompt.split("\n\n")[-1]), "bfs", iterations=60).solution
    return f"<think>...</think><answer>{plan}</answer>" if plan else "I cannot see a way."


rooms = {"size": (6, 6), "boxes": 2, "split": "test"}
env = gym.make("Sokoban-v0", **rooms, solution_moves=(4, 6), observation="text")
env = TextActions(env, max_moves=3)
rules, (board, info), ended = rules_prompt(env), env.reset(seed=0), False
print(rules)
while not ended:
    reply = stand_in(f"{rules}\n\n{board}")
    print(f"\n{board}\n{reply}")
    board, reward, terminated, truncated, info = env.step(reply)
    ended = terminated or truncated or not info["action_is_valid"]
print(f"solved: {info['is_success']}\n")

levels = LevelGenerator(**rooms, solution_moves=(2, 19)).levels(40, seed=0)
for (low, high), band in evaluate(stand_in, levels, text=True, turns=1).by_difficulty().items():
    print(f"{low} to {high} moves: {band.solve_rate:.0%} of {len(band.levels)} levels")
