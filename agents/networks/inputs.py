"""The layout of the input planes for each choice of `inputs`."""

from collections.abc import Mapping

from torch import Tensor, nn

from agents.networks.cpu import floor_graph, packing, routes
from agents.networks.cpu.floor_conv import TAPS
from agents.networks.equivariance import DIRECTED, SCALAR, join
from sokoban_env.compiler.jit import Array


def _planes(scalar: int, directed: int) -> Array:
    return join(*[SCALAR] * scalar, *[DIRECTED] * directed)


_COMPUTED = _planes(floor_graph.SCALAR_FEATURES, floor_graph.DIRECTED_FEATURES)
_ROUTES = join(_COMPUTED, _planes(routes.SCALAR_PLANES, routes.DIRECTED_PLANES))
_PACKING = join(_ROUTES, _planes(packing.SCALAR_PLANES, packing.DIRECTED_PLANES))
COMPUTED_LAYOUTS = {"computed": _COMPUTED, "routes": _ROUTES, "packing": _PACKING}
LAYOUTS = COMPUTED_LAYOUTS | {"raw": _planes(floor_graph.RAW_SCALARS, 1)}


def with_more_inputs(weights: Mapping[str, Tensor], inputs: str) -> dict[str, Tensor]:
    """The weights of a network that also sees the further planes of `inputs`, and ignores them."""
    by_tap = weights["stem.weight"].unflatten(1, (TAPS, -1))
    added = LAYOUTS[inputs].shape[1] - by_tap.shape[2]
    return {**weights, "stem.weight": nn.functional.pad(by_tap, (0, added)).flatten(1)}
