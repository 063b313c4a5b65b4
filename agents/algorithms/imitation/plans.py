"""A second task for a network that chooses pushes: to draw the expert's whole solution.

For each cell and direction, it predicts how soon a box leaves the cell that way. The best push is
one label for a state, and this is eight for each of its cells.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from agents.training.batch import Batch
from sokoban_env.compiler.jit import Array

PLAN_PUSHES = 48  # how much of a solution is labelled
_DISCOUNTS = np.array([0.985, 0.8], np.float32)  # one shows the routes, and one their order


def plan_targets(boards: Array, plans: Array) -> Array:
    """(floor cells, 8): each discount to the power of the wait for each push, or 0 if none comes.

    `plans` is (n, k) pushes, padded with -1.
    """
    (count, never), cells = plans.shape, boards[0].size
    waits = np.full((count, 4 * cells + 1), never, np.uint8)  # the padding goes to the last
    for wait in reversed(range(never)):
        waits[np.arange(count), plans[:, wait]] = wait
    on_floor = waits[:, :-1].reshape(count, cells, 4)[boards.reshape(count, cells) != 0]
    powers = _DISCOUNTS[:, None] ** np.array([*range(never), np.inf], np.float32)
    return np.hstack([each.take(on_floor) for each in powers])


def plan_loss(batch: Batch, layer: nn.Module) -> Tensor:
    """States without a known solution count for nothing."""
    plans, logits = batch.arrays["plans"], batch.read_cells(layer)
    is_known = (plans[:, :1] >= 0).repeat(np.count_nonzero(batch.boards, axis=(1, 2)), 0)
    targets = torch.from_numpy(plan_targets(batch.boards, plans)).to(logits)
    return cross_entropy(logits, targets, torch.from_numpy(is_known).to(logits))
