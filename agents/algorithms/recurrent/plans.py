"""A second task for the network: to predict its own plan, on every floor cell.

The plan says in which direction a box will next leave the cell, and in which the player will,
discounted by how far off that is. It is learnt from the agent's own episodes by TD(lambda). A
reward is one number a step; this is eight for each cell.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from agents.networks.base import Heads
from agents.networks.layers import Layers
from agents.training.batch import Batch
from agents.training.losses import plan_layer
from sokoban_env.kernels.jit import Array, inline, kernel
from sokoban_env.rules import BOX, PLAYER, offset

DISCOUNTS = np.array([0.98] * 4 + [0.9] * 4, np.float32)  # a box's directions, and the player's
_LAMBDA = 0.9
_LEAST_VALUE, _VALUE_OFFSET = 0.01, 0.2


class Steps(NamedTuple):
    """Each array begins with (steps, envs)."""

    boards: Array  # flat, and with one step more
    next_boards: Array  # after the move, and before any reset
    terminated: Array
    ended: Array
    traces: Array  # lambda, for the way back from this step


@inline
def _mark_departures(before: Array, after: Array, width: int, targets: Array) -> None:
    row = 0
    for cell in range(len(before)):
        for first, flag in ((0, BOX), (4, PLAYER)):
            for direction in range(4 if before[cell] & ~after[cell] & flag else 0):
                beside = cell + offset(direction, width)
                targets[row, first + direction] = after[beside] & ~before[beside] & flag != 0
        row += before[cell] != 0


@kernel
def _fill_targets(steps: Steps, width: int, bounds: Array, guesses: Array, targets: Array) -> None:
    count, envs = steps.ended.shape
    for step in range(count - 1, -1, -1):
        for env in range(envs):
            first, end = bounds[step * envs + env], bounds[step * envs + env + 1]
            ahead = bounds[(step + 1) * envs + env] - first
            trace = steps.traces[step + 1, env] if step + 1 < count else np.float32(0)
            if steps.terminated[step, env]:
                targets[first:end] = 0
            for row in range(first, first if steps.ended[step, env] else end):
                for column in range(8):
                    guess, target = guesses[row + ahead, column], targets[row + ahead, column]
                    targets[row, column] = DISCOUNTS[column] * (guess + trace * (target - guess))
            boards = steps.boards[step, env], steps.next_boards[step, env]
            _mark_departures(*boards, width, targets[first:end])


def plan_targets(steps: Steps, width: int, guesses: Array) -> Array:
    """(floor cells, 8), from guesses at all of `steps.boards`. At a cut, the guess stands."""
    bounds, targets = np.cumsum([0, *np.count_nonzero(steps.boards, axis=2).flat]), guesses.copy()
    _fill_targets(steps, width, bounds, guesses, targets)
    return targets[: bounds[steps.ended.size]]


class PlanHead(nn.Module):
    """Only training uses it, so it is no part of the stored model."""

    def __init__(self, layers: Layers) -> None:
        super().__init__()
        self.logits = plan_layer(layers)

    def loss(self, batch: Batch, ahead: Heads, boards_ahead: Array) -> Tensor:
        """`ahead` is what the network made of the boards that follow the batch's last step.

        Futures count by their return, so the plan leans towards the ways that went well.
        """
        assert ahead.cell_features
        envs, arrays, logits = len(boards_ahead), batch.arrays, batch.read_cells(self.logits)
        with torch.no_grad():
            guesses = torch.cat([logits, ahead.cell_features.read(self.logits)]).float().sigmoid()
        returns = arrays["returns"].clip(_LEAST_VALUE)
        values = (arrays["returns"] - arrays["advantages"]).clip(_LEAST_VALUE)
        traces = _LAMBDA * returns / (_LAMBDA * returns + (1 - _LAMBDA) * values)
        boards = np.concatenate([batch.boards, boards_ahead]), arrays["next_boards"]
        steps = Steps(
            *(each.reshape(-1, envs, each[0].size) for each in boards),
            *(each.reshape(-1, envs) for each in (arrays["terminated"], arrays["ended"], traces)),
        )
        targets = plan_targets(steps, boards_ahead.shape[2], guesses.cpu().numpy())
        areas = np.count_nonzero(batch.boards, axis=(1, 2))
        weights = (returns / (values + _VALUE_OFFSET)).repeat(areas)[:, None]
        scaled = torch.from_numpy(weights / weights.mean()).to(logits)
        return cross_entropy(logits, torch.from_numpy(targets).to(logits), scaled)
