"""Train PPO on a task that an automaton judges: deliver one box, then go to the other goal."""

import argparse
import tempfile

import gymnasium as gym

from agents import compare, train_seeds
from sokoban_env import LevelGenerator
from sokoban_env.rules import GOAL, PLAYER
from sokoban_env.wrappers import EventLabels

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=100_000)
parser.add_argument("--levels", type=int, default=500, help="the number of test levels")
parser.add_argument("--out", help="the folder for the runs; by default a new temporary one")
arguments = parser.parse_args()
out = arguments.out or tempfile.mkdtemp(prefix="sokoban-")

# In each state, the first of these propositions that holds gives the next state.
AUTOMATON = {
    "pushing": {"box_on_goal": "walking"},
    "walking": {"pushed": "failed", "on_goal": "accepted"},
}
ROOMS = {"size": (7, 7), "boxes": 2}


class Judge(gym.Wrapper):
    """Pays 1 if the automaton accepts, and ends the episode when it accepts or fails."""

    def reset(self, **keywords):
        self.state = "pushing"
        return self.env.reset(**keywords)

    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        edges, holding = AUTOMATON[self.state], info["propositions"]
        self.state = next((to for name, to in edges.items() if name in holding), self.state)
        accepted, ended = self.state == "accepted", self.state not in AUTOMATON
        info = info | {"is_success": accepted}  # curricula, logs and scores all go by this
        return observation, float(accepted), terminated or ended, truncated, info


def on_goal(step):  # a Transition, whose `after` is the board after the step
    return (step.after & (PLAYER | GOAL) == PLAYER | GOAL).any()


def make_task():
    env = gym.make("Sokoban-v0", **ROOMS, max_episode_steps=50)
    return Judge(EventLabels(env, predicates={"on_goal": on_goal}))


same = {"steps": arguments.steps, "curriculum": None, "progress": False}
train_seeds("ppo", f"{out}/task", range(3), env=make_task, **same)
train_seeds("ppo", f"{out}/plain", range(3), max_episode_steps=50, **ROOMS, **same)

levels = LevelGenerator(**ROOMS, split="test").levels(arguments.levels, seed=0)
runs = {"trained on the task": f"{out}/task", "plain PPO": f"{out}/plain"}
task, plain = compare(runs, levels, env=make_task)
for score in (task, plain):
    low, high = score.interval
    print(f"{score.run}: {score.solve_rate:.1%} ({low:.1%} to {high:.1%}), {score.seeds} seeds")
test = task.against(plain)
print(f"better on {test.wins} levels, worse on {test.losses}; p = {test.p_value:.1g}")
