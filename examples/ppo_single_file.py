"""PPO in one file, on the vector env and plain torch. It learns small levels in about a minute.

The network reads a window around the player, so that a pattern need not be learnt anew for each
place on the board.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

from sokoban_env import LevelGenerator

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--size", type=int, default=7, help="a level's side, with the outer wall")
parser.add_argument("--boxes", type=int, default=1)
parser.add_argument("--steps", type=int, default=1_000_000, help="over all envs")
parser.add_argument("--envs", type=int, default=128)
parser.add_argument("--rollout", type=int, default=16, help="steps of each env between updates")
parser.add_argument("--epochs", type=int, default=2, help="passes over each rollout")
parser.add_argument("--minibatches", type=int, default=4, help="in each pass")
parser.add_argument("--learning-rate", type=float, default=2e-3)
parser.add_argument("--gamma", type=float, default=0.95)
parser.add_argument("--gae-lambda", type=float, default=0.9)
parser.add_argument("--clip", type=float, default=0.2)
parser.add_argument("--entropy-weight", type=float, default=0.03)
parser.add_argument("--value-weight", type=float, default=1.0)
args = parser.parse_args()

torch.set_num_threads(1)  # a network this small is slower on more threads
torch.manual_seed(args.seed)
rooms = {"size": (args.size, args.size), "boxes": args.boxes}


class ActorCritic(nn.Module):
    def __init__(self, radius):
        super().__init__()
        self.radius = radius
        inputs = 3 * (2 * radius + 1) ** 2
        self.body = nn.Sequential(nn.Linear(inputs, 256), nn.ReLU(), nn.Linear(256, 256), nn.ReLU())
        self.policy, self.value = nn.Linear(256, 4), nn.Linear(256, 1)
        nn.init.zeros_(self.policy.weight)

    def window(self, observations):
        """(n, height, width, 4) -> floor, boxes and goals around the player, flattened."""
        padded = nn.functional.pad(observations[..., :3], (0, 0, *[self.radius] * 4))
        env, row, column = observations[..., 3].nonzero().T[:, :, None, None]
        offsets = torch.arange(2 * self.radius + 1)
        return padded[env, row + offsets[:, None], column + offsets].flatten(1).float()

    def forward(self, observations):
        hidden = self.body(self.window(observations))
        return Categorical(logits=self.policy(hidden)), self.value(hidden)[:, 0]


@torch.no_grad()
def collect(observations):
    """Play one rollout. Returns its steps as (rollout * envs, ...) tensors, and where it ended."""
    steps = []
    for _ in range(args.rollout):
        policy, values = network(observations)
        actions = policy.sample()
        following, rewards, terminated, truncated, _ = envs.step(actions.numpy())
        # An episode that was only cut off would have gone on to earn its last state's value.
        onward = network(torch.tensor(following))[1] * torch.tensor(~terminated)
        errors = torch.tensor(rewards).float() + args.gamma * onward - values
        ended = terminated | truncated
        steps.append((observations, actions, policy.log_prob(actions), values, errors, ended))
        if ended.any():
            following, _ = envs.reset(options={"reset_mask": ended})
        observations = torch.tensor(following)

    *columns, ended = zip(*steps, strict=True)
    seen, actions, log_probs, values, advantages = map(torch.stack, columns)
    for step in reversed(range(args.rollout - 1)):  # generalised advantage estimation
        goes_on = torch.tensor(~ended[step])
        advantages[step] += args.gamma * args.gae_lambda * goes_on * advantages[step + 1]
    batch = seen, actions, log_probs, advantages, advantages + values
    return [column.flatten(0, 1) for column in batch], observations


def update(observations, actions, old_log_probs, advantages, returns):
    """One gradient step on a minibatch."""
    policy, values = network(observations)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    ratio = (policy.log_prob(actions) - old_log_probs).exp()
    clipped = ratio.clamp(1 - args.clip, 1 + args.clip)
    policy_loss = -torch.min(ratio * advantages, clipped * advantages).mean()
    value_loss = (values - returns).square().mean()
    entropy = policy.entropy().mean()

    optimizer.zero_grad()
    (policy_loss + args.value_weight * value_loss - args.entropy_weight * entropy).backward()
    nn.utils.clip_grad_norm_(network.parameters(), 0.5)
    optimizer.step()


@torch.no_grad()
def solve_rate(levels):
    """Of one greedy attempt at each level."""
    test = gym.make_vec("Sokoban-v0", len(levels), levels=levels, sweep=True)
    observations, _ = test.reset()
    solved = np.zeros(len(levels), bool)
    while not test.swept:
        policy, _ = network(torch.tensor(observations))
        observations, _, _, _, infos = test.step(policy.mode.numpy())
        solved |= infos["is_success"]
    return solved.mean()


envs = gym.make_vec(
    "Sokoban-v0",
    args.envs,
    **rooms,
    split="train",
    reward="sparse",
    curriculum="adaptive",
    max_episode_steps=40,
    autoreset_mode="Disabled",
)
unseen = LevelGenerator(**rooms, split="test").levels(500, seed=0)
network = ActorCritic(radius=args.size - 3)
optimizer = torch.optim.Adam(network.parameters(), args.learning_rate, fused=True)
print(f"before training: solves {solve_rate(unseen):.1%} of unseen levels")

observations = torch.tensor(envs.reset(seed=args.seed)[0])
batch_size = args.envs * args.rollout
iterations = max(1, args.steps // batch_size)
for iteration in range(1, iterations + 1):
    optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - (iteration - 1) / iterations)
    batch, observations = collect(observations)
    for _ in range(args.epochs):
        for rows in torch.randperm(batch_size).chunk(args.minibatches):
            update(*(column[rows] for column in batch))
    if iteration % 100 == 0 or iteration == iterations:
        rate = solve_rate(unseen)
        print(f"{iteration * batch_size:,} steps: solves {rate:.1%} of unseen levels")
