"""Solve a level, then replay it: into a GIF, or with --window in a pygame window."""

import argparse

import gymnasium as gym

from agents import solve
from sokoban_env.rendering import save_gif

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--window", action="store_true")
window = parser.parse_args().window

env = gym.make("Sokoban-v0", render_mode="human" if window else "rgb_array", max_episode_steps=500)
env.reset(seed=3)
solution = solve(env.unwrapped.level, "astar").solution
print(solution)

frames = [env.render()]
for letter in solution.lower():
    _, _, terminated, _, _ = env.step("urdl".index(letter))  # in "human" mode this also draws
    if not window:
        frames.append(env.render())
env.close()

if not window:
    save_gif(frames, "episode.gif")
    print(f"solved: {terminated}; wrote episode.gif")
