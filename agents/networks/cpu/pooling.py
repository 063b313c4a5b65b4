"""Steps of autograd from rows to boards and back, each one kernel either way, for the CPU."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.networks.cpu.floor_graph import BOX_FEATURE
from agents.networks.cpu.rows import array_of, empty, rectify, spread, total
from agents.networks.cpu.steps import Step
from sokoban_env.compiler.jit import Array, kernel

BOX_SHARE = 0.25
_ZERO, _ONE, _SHARE = np.array([0, 1, BOX_SHARE], np.float32)


@kernel
def _pool(
    state: Array, features: Array, players: Array, bounds: Array, active: Array, pooled: Array
) -> None:
    rectify(state, active)
    for board in range(len(players)):
        low, high = bounds[board], bounds[board + 1]
        total(active[low:high], np.float32(1 / (high - low)), pooled[board, 0])
        for channel in range(state.shape[1]):
            pooled[board, 1, channel], pooled[board, 2, channel] = (
                0,
                active[players[board], channel],
            )
        for row in range(low, high):
            for channel in range(state.shape[1] if features[row, BOX_FEATURE] else 0):
                pooled[board, 1, channel] += _SHARE * active[row, channel]


@kernel
def _unpool(
    active: Array, features: Array, players: Array, bounds: Array, of_pooled: Array, out: Array
) -> None:
    """`out` comes with the gradient of `active`, and leaves with that of the state."""
    for board in range(len(players)):
        low, high, own = bounds[board], bounds[board + 1], of_pooled[board]
        for channel in range(out.shape[1]):
            own[0, channel] /= np.float32(high - low)
            out[players[board], channel] += own[2, channel]
        spread(out[low:high], own[0], True)
        for row in range(low, high):
            for channel in range(out.shape[1] if features[row, BOX_FEATURE] else 0):
                out[row, channel] += _SHARE * own[1, channel]
    target, gates = out.flat, active.flat
    for index in range(out.size):
        target[index] = target[index] if gates[index] > 0 else _ZERO


class Pool(Step):
    """The rectified state; and of that, each board's mean, boxes and player, side by side."""

    @staticmethod
    def forward(context: Any, state: Tensor, *graph: Array) -> tuple[Tensor, Tensor]:
        features, players, bounds = graph
        active, pooled = empty(*state.shape), empty(len(players), 3, state.shape[1])
        _pool(array_of(state), features, players, bounds, active, pooled)
        context.kept = active, *graph
        return torch.from_numpy(active), torch.from_numpy(pooled.reshape(len(players), -1))

    @staticmethod
    def backward(context: Any, of_active: Tensor, of_pooled: Tensor) -> tuple[Tensor | None, ...]:
        active, features, players, bounds = context.kept
        out, by_board = (each.numpy().copy() for each in (of_active, of_pooled))
        _unpool(active, features, players, bounds, by_board.reshape(len(players), 3, -1), out)
        return torch.from_numpy(out), None, None, None


@kernel
def _log_sum_exp(values: Array, bounds: Array, shares: Array, results: Array) -> None:
    for board in range(len(results)):
        rows = range(bounds[board], bounds[board + 1])
        for column in range(values.shape[1]):
            peak, mass = values[bounds[board], column], _ZERO
            for row in rows:
                peak = max(peak, values[row, column])
            for row in rows:
                shares[row, column] = np.exp(values[row, column] - peak)
                mass += shares[row, column]
            results[board, column], scale = peak + np.log(mass), _ONE / mass
            for row in rows:
                shares[row, column] *= scale


class LogSumExp(Step):
    @staticmethod
    def forward(context: Any, values: Tensor, bounds: Array) -> Tensor:
        shares, results = (
            np.zeros(values.shape, np.float32),
            empty(len(bounds) - 1, values.shape[1]),
        )
        _log_sum_exp(array_of(values), bounds, shares, results)
        context.kept = shares, np.diff(bounds)
        return torch.from_numpy(results)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        shares, areas = context.kept
        result = shares.copy()
        result[1:] *= gradient.numpy().repeat(areas, 0)
        return torch.from_numpy(result), None


@kernel
def _add_boards(out: Array, targets: Array, values: Array, sources: Array, areas: Array) -> None:
    for board in range(len(areas)):
        if sources[board] and targets[board]:
            target = out[targets[board] : targets[board] + areas[board]].flat
            source = values[sources[board] : sources[board] + areas[board]].flat
            for index in range(areas[board] * out.shape[1]):
                target[index] += source[index]


class AddBoards(Step):
    """To each board's rows, add those of a table from `firsts` on; none where that is 0."""

    @staticmethod
    def forward(context: Any, rows: Tensor, bounds: Array, table: Tensor, firsts: Array) -> Tensor:
        result, areas = rows.detach().clone(), np.diff(bounds)
        _add_boards(result.numpy(), bounds, array_of(table), firsts, areas)
        context.kept = bounds, firsts, areas, table.shape
        return result

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        bounds, firsts, areas, shape = context.kept
        of_table = gradient.new_zeros(shape)
        _add_boards(of_table.numpy(), firsts, array_of(gradient), bounds, areas)
        return gradient, None, of_table, None
