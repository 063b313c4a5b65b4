"""Schmidt's table 4: how long DDQN takes to learn one level, by its way to explore."""

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from agents import NetworkConfig, solve
from agents.algorithms.q_learning.double_dqn import DoubleDQN
from agents.algorithms.q_learning.expert_values import add_transitions, expert_transitions
from agents.sb3 import SokobanVecEnv, policy_for
from benchmarks.common import header, row, run_parts
from benchmarks.intervals import cell, over_levels
from benchmarks.runs import remembered
from sokoban_env import LevelGenerator, SokobanEnv
from sokoban_env.rewards import Scorer

_EPISODES, _UPDATES, _EXPERT_EVERY, _MOST_ITERATIONS = 5, 5, 10, 400
_NETWORK = NetworkConfig("window", "moves", channels=256, masks=False, dueling=False)
_CONTROL, _HIS_CHOICE = "control: random moves", "Boltzmann, 0.25"
_STRATEGIES = {
    _CONTROL: ({"exploration": "epsilon"}, 1.0, ()),
    "ε-greedy, 0.5": ({"exploration": "epsilon"}, 0.5, (45, 132, 138)),
    "ε-greedy, 0.25": ({"exploration": "epsilon"}, 0.25, (68, 119, 99)),
    "Boltzmann, 0.5": ({"exploration": "boltzmann", "temperature": 0.5}, 0, (41, 315, 207)),
    _HIS_CHOICE: ({"exploration": "boltzmann", "temperature": 0.25}, 0, (38, 118, 121)),
    "UCB1, c = 2": ({"exploration": "ucb1"}, 0, (42, 93, 140)),
}


def _solves(agent, level, limit):
    env, seen = SokobanEnv(levels=level), set()
    observation, _ = env.reset()
    while len(seen) < limit and observation.tobytes() not in seen:
        seen.add(observation.tobytes())
        observation, _, solved, _, _ = env.step(
            int(agent.predict(observation, None, None, True)[0])
        )
        if solved:
            return True
    return False


def _learn(level, settings, epsilon, seed):
    """Iterations until the greedy policy solves the level; one above the most if it never does."""
    fewest = solve(level, "bfs").moves
    env = SokobanVecEnv(_EPISODES, levels=level, reward="literal", max_episode_steps=2 * fewest)
    agent = DoubleDQN(
        env=env,
        seed=seed,
        learning_rate=1e-3,
        gamma=0.98,
        buffer_size=50_000,
        batch_size=64,
        learning_starts=0,
        train_freq=2 * fewest,
        gradient_steps=_UPDATES,
        exploration_initial_eps=epsilon,
        exploration_final_eps=epsilon,
        **policy_for(DoubleDQN, _NETWORK),
        **settings,
    )
    agent.set_logger(Logger(None, []))
    shown = expert_transitions(level.board, Scorer("literal"))
    shown = {name: np.repeat(column, _EPISODES, 0) for name, column in shown.items()}
    for iteration in range(_MOST_ITERATIONS):
        if iteration % _EXPERT_EVERY == 0:
            add_transitions(agent.replay_buffer, shown)
        agent.learn(2 * fewest * _EPISODES, log_interval=None, reset_num_timesteps=False)
        if _solves(agent, level, 2 * fewest):
            return iteration + 1
    return _MOST_ITERATIONS + 1


def _typical(ratios):
    return np.exp(np.log(ratios).mean())


def strategies(arguments):
    levels = [
        level
        for boxes in (1, 2, 3)
        for level in LevelGenerator((7, 7), boxes, walk_steps=50).levels(arguments.levels, boxes)
    ]
    seeds = range(arguments.seeds)
    runs = {
        name: np.array(
            [[remembered(arguments, _learn, each, *how, seed) for seed in seeds] for each in levels]
        )
        for name, (*how, _) in _STRATEGIES.items()
    }
    groups, ratios = ("1 box", "2 boxes", "3 boxes"), ("Over the control", "Over his choice")
    header("Strategy", *groups, "Published", "Cut off", *ratios)
    for name, counts in runs.items():
        row(
            name,
            *(cell(over_levels(group, np.median), 0) for group in np.split(counts, 3)),
            " / ".join(map(str, _STRATEGIES[name][-1])),
            f"{(counts > _MOST_ITERATIONS).sum()} of {counts.size}",
            *(
                "" if name == other else cell(over_levels(counts / runs[other], _typical), 2)
                for other in (_CONTROL, _HIS_CHOICE)
            ),
        )


if __name__ == "__main__":
    torch.set_num_threads(1)
    run_parts(__doc__, strategies, levels=10, seeds=3, out="runs/benchmarks")
