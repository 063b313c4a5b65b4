"""Random moves, in one env and then in a thousand at once."""

import gymnasium as gym
import numpy as np

import sokoban_env  # noqa: F401  (registers the ids)

env = gym.make("Sokoban-v0", size=(7, 7), boxes=1, render_mode="ansi")
env.action_space.seed(0)
for episode in range(3):
    observation, info = env.reset(seed=episode)
    print(env.render())
    total, done = 0.0, False
    while not done:
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        total, done = total + reward, terminated or truncated
    print(f"return {total:.1f}, solved: {info['is_success']}\n")

envs = gym.make_vec("Sokoban-v0", num_envs=1024, size=(7, 7), boxes=1)
envs.reset(seed=0)
rng = np.random.default_rng(0)
solved = ended = 0
for _ in range(1000):
    observations, rewards, terminated, truncated, infos = envs.step(rng.integers(4, size=1024))
    solved += terminated.sum()
    ended += (terminated | truncated).sum()
print(f"a random agent solves {solved / ended:.1%} of {ended:,} episodes")
