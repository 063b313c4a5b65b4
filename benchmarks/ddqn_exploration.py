"""Schmidt's table 4: how long DDQN takes to learn one level, by its way to explore."""

from statistics import fmean, stdev

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from agents import solve
from agents.q_learning.double_dqn import DoubleDQN
from agents.q_learning.expert_values import add_transitions, expert_transitions
from agents.sb3 import SokobanVecEnv, policy_for
from benchmarks.common import header, row, run_parts
from sokoban_env import LevelGenerator, SokobanEnv
from sokoban_env.rewards import Scorer

_EPISODES, _UPDATES, _EXPERT_EVERY, _MOST_ITERATIONS = 5, 5, 10, 400
_STRATEGIES = {
    "ε-greedy, 0.5": ({"exploration": "epsilon"}, 0.5, (45, 132, 138)),
    "ε-greedy, 0.25": ({"exploration": "epsilon"}, 0.25, (68, 119, 99)),
    "Boltzmann, 0.5": ({"exploration": "boltzmann", "temperature": 0.5}, 0, (41, 315, 207)),
    "Boltzmann, 0.25": ({"exploration": "boltzmann", "temperature": 0.25}, 0, (38, 118, 121)),
    "UCB1, c = 2": ({"exploration": "ucb1"}, 0, (42, 93, 140)),
}


def _greedy_moves(agent, level, limit):
    """The length of the greedy policy's solution, or None."""
    env, seen = SokobanEnv(levels=level), set()
    observation, _ = env.reset()
    while len(seen) < limit and observation.tobytes() not in seen:
        seen.add(observation.tobytes())
        observation, _, solved, _, _ = env.step(
            int(agent.predict(observation, None, None, True)[0])
        )
        if solved:
            return len(seen)
    return None


def _learn(level, settings, epsilon, seed):
    """Iterations until the greedy policy solves the level, and its moves over the fewest."""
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
        **policy_for(DoubleDQN),
        **settings,
    )
    agent.set_logger(Logger(None, []))
    shown = expert_transitions(level.board, Scorer("literal"))
    shown = {name: np.repeat(column, _EPISODES, 0) for name, column in shown.items()}
    for iteration in range(_MOST_ITERATIONS):
        if iteration % _EXPERT_EVERY == 0:
            add_transitions(agent.replay_buffer, shown)
        agent.learn(2 * fewest * _EPISODES, log_interval=None, reset_num_timesteps=False)
        if moves := _greedy_moves(agent, level, 2 * fewest):
            return iteration + 1, moves / fewest
    return _MOST_ITERATIONS, None


def table_4(arguments):
    sets = [
        LevelGenerator((7, 7), boxes, walk_steps=50).levels(2, seed=boxes) for boxes in (1, 2, 3)
    ]
    header(
        "Strategy", "1 box", "2 boxes", "3 boxes", "Published", "Not learnt", "Moves over fewest"
    )
    for name, (settings, epsilon, published) in _STRATEGIES.items():
        groups = [
            [
                _learn(level, settings, epsilon, s)
                for level in levels
                for s in range(arguments.seeds)
            ]
            for levels in sets
        ]
        counts = [[iterations for iterations, _ in runs] for runs in groups]
        lengths = [length for runs in groups for _, length in runs]
        row(
            name,
            *(f"{fmean(each):.0f} ({stdev(each):.0f})" for each in counts),
            " / ".join(map(str, published)),
            f"{lengths.count(None)} of {len(lengths)}",
            f"{fmean(filter(None, lengths)):.2f}",
        )


if __name__ == "__main__":
    torch.set_num_threads(1)
    run_parts(__doc__, table_4, seeds=5)
