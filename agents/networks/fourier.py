"""A convolution that is tied across the 8 symmetries, and stored in their Fourier basis.

The channels are 8 *orientations* of `width` numbers each. A symmetry of the board permutes the
orientations. Their Fourier transform has 8 *components*: four that a symmetry can only negate, and
two pairs that it treats alike. A tied layer never mixes components of different kinds, so it is
four small matrices and one for both pairs. That is 3/16 of the multiplications of a dense layer.

Each orientation reads its neighbours in its own order: its tap `k` is `TAP_MAPS[orientation, k]`.
"""

from collections.abc import Callable, Sequence
from operator import add, sub
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.constants import Constant
from sokoban_env.compiler.jit import Array
from sokoban_env.symmetry import DIRECTION_MAPS

TAP_MAPS = np.column_stack([DIRECTION_MAPS, np.full(8, 4)])
OPPOSITE_TAPS = [2, 3, 0, 1, 4]
_BUTTERFLIES = (0, 2), (4, 6), (0, 4), (2, 6), (1, 3), (5, 7), (1, 5), (7, 3), (0, 1), (4, 5)
_COMPONENTS = 0, 1, 4, 5, 2, 3, 7, 6  # where the butterflies leave each
_Operation = Callable[[Any, Any], Any]


def _butterflies(values: list[Any], pairs: Any, plus: _Operation, minus: _Operation) -> list[Any]:
    for a, b in pairs:
        values[a], values[b] = plus(values[a], values[b]), minus(values[a], values[b])
    return values


def transform(orientations: Any, plus: _Operation = add, minus: _Operation = sub) -> list[Any]:
    """The 8 components, not normalised."""
    values = _butterflies(list(orientations), _BUTTERFLIES, plus, minus)
    return [values[place] for place in _COMPONENTS]


def transform_back(components: Any, plus: _Operation, minus: _Operation) -> list[Any]:
    """The transpose of `transform`."""
    values = [components[_COMPONENTS.index(place)] for place in range(8)]
    return _butterflies(values, reversed(_BUTTERFLIES), plus, minus)


def _dense_patterns() -> Array:
    """(40, taps, input orientation, output orientation): where each (width, width) part goes."""
    basis, taps = np.array(transform(np.eye(8))), np.eye(5)[TAP_MAPS]
    links = np.einsum("ih,hkt,og->ikothg", basis, taps, basis)
    singles = [links[each, :, each] for each in range(4)]
    pairs = links[4:6, :, 4:6] + links[6:, :, 6:]
    return np.concatenate([*singles, pairs.reshape(20, 5, 8, 8)])


_PATTERNS = torch.tensor(_dense_patterns(), dtype=torch.float32, device="cpu")
# From a layer's parts to those of the layer that carries its gradient backwards.
_TURN = torch.einsum("athg,btgh->ab", _PATTERNS, _PATTERNS[:, OPPOSITE_TAPS])
_TURN /= _PATTERNS.square().sum((1, 2, 3))[:, None]
# So that the stored numbers are as large as the dense ones, and Muon's steps are too.
_SCALES = Constant(_PATTERNS.new_tensor([8**-0.5] * 20 + [0.5] * 20)[:, None, None])
_PATTERNS_ON = Constant(_PATTERNS)


class FourierConv(nn.Module):
    """A `CrossConv` that keeps the number of channels. Its `weight` is computed."""

    def __init__(self, channels: int, scale: float) -> None:
        super().__init__()
        width, deviation = channels // 8, scale / (5 * channels) ** 0.5
        shapes = [(5 * width, width)] * 4 + [(10 * width, 2 * width)]
        self.matrices = nn.ParameterList(deviation * torch.randn(each) for each in shapes)
        self.bias = nn.Parameter(torch.zeros(channels))

    @property
    def weight(self) -> Tensor:
        return weights_of([self])[0]


def _parts(layers: Sequence[FourierConv]) -> Tensor:
    """(layers, 40, width, width)"""
    count, width = len(layers), len(layers[0].bias) // 8
    matrices = [tuple(layer.matrices.parameters()) for layer in layers]
    singles = torch.cat([each for five in matrices for each in five[:4]])
    pairs = torch.stack([five[4] for five in matrices]).view(count, 10, width, 2, width)
    both = singles.view(count, 20, width, width), pairs.transpose(2, 3).flatten(1, 2)
    return torch.cat(both, 1) * _SCALES.on(singles.device).to(singles.dtype)


def weights_of(layers: Sequence[FourierConv]) -> Tensor:
    """(layers, channels, 5 * channels): as a `CrossConv` holds each."""
    parts = _parts(layers)
    patterns = _PATTERNS_ON.on(parts.device).to(parts.dtype)
    return torch.einsum("lnio,nthg->lgothi", parts, patterns).flatten(3).flatten(1, 2)


def factors(layers: Sequence[FourierConv]) -> Tensor:
    """(2, layers, numbers): each layer's five matrices, for the way forwards and the way back."""
    parts = _parts(layers)
    singles, pairs = torch.stack([parts, torch.einsum("ab,lbio->laoi", _TURN, parts)]).chunk(2, 2)
    pairs = pairs.unflatten(2, (10, 2)).transpose(3, 4)
    return torch.cat([singles.flatten(2), pairs.flatten(2)], 2)
