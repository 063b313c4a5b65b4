"""What a stored model needs to rebuild its network."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from agents.actions import ACTION_LEVELS
from agents.settings import STRICT
from sokoban_env.errors import SokobanError, check_choice, check_integer
from sokoban_env.specs import setting


class _Accepts(NamedTuple):
    """Which settings an architecture takes."""

    any_size: bool = False  # these also have `inputs`
    pushes: bool = False
    memory: bool = False  # and so `thinking`
    other_heads: bool = False


_USERS = "own"  # a user's module, as stored files name it
ARCHITECTURES = {
    "residual": _Accepts(any_size=True, pushes=True),
    "recurrent": _Accepts(any_size=True, memory=True),
    "forecast": _Accepts(any_size=True, pushes=True, other_heads=True),
    **dict.fromkeys(("window", "ge", "schmidt", "ta"), _Accepts()),
    _USERS: _Accepts(pushes=True),
}


@dataclass(frozen=True)
class NetworkConfig:
    __pydantic_config__ = STRICT

    architecture: str = setting(
        "residual",
        "or recurrent, forecast, window, ge, schmidt, ta; own is a module given as `network=`",
    )
    actions: str = setting("pushes", "what it chooses among: pushes or moves")
    channels: int = setting(48, "on each cell; the hidden width of window")
    blocks: int = setting(6, "of two convolutions each")
    repeats: int = setting(1, "passes through the blocks for each action, with the same weights")
    equivariant: bool = setting(True, "tie the weights across the 8 symmetries")
    fourier: bool = setting(
        False, "if equivariant, without batch norm: blocks in a form that is 4 times as fast"
    )
    normalised: bool = setting(
        False, "layer norms on the memory and before the value, and heads that learn more slowly"
    )
    batch_norm: bool = setting(False, "within each block")
    shape: tuple[int, int] | None = setting(None, "the largest board of a fixed-size architecture")
    values: str = setting("outcome", "or return, or q if the policy head holds action values")
    masks: bool = setting(
        True, "whether play avoids repeated states and quickly detected deadlocks"
    )
    inputs: str = setting(
        "computed", "or raw: the observation, and no planes derived from the rules"
    )
    thinking: int = setting(0, "recurrent: passes before the first move")
    dueling: bool = setting(True, "q: add the value to centred action scores; no paper here does")
    imitation_blocks: int | None = setting(
        None, "forecast: by default a third of `blocks`, from 1 to 3"
    )
    heads: str = setting("imitated", "forecast: those that play; or basic, which have no context")
    precision: str = setting(
        "float32", "or bfloat16: faster products in the blocks, on CPUs that have it"
    )

    def __post_init__(self) -> None:
        check_choice("architecture", self.architecture, ARCHITECTURES)
        accepts = ARCHITECTURES[self.architecture]
        check_choice("values", self.values, ("outcome", "return", "q"))
        check_choice("actions", self.actions, ACTION_LEVELS)
        if check_integer("channels", self.channels, 16, 1024) % 16:
            raise SokobanError(f"channels must be a multiple of 16, not {self.channels}")
        check_integer("blocks", self.blocks, 1, 64)
        check_integer("repeats", self.repeats, 1, 64)
        check_choice("heads", self.heads, ("imitated", "basic"))
        if self.heads == "basic" and not accepts.other_heads:
            raise SokobanError("only the forecast network has other heads")
        if self.imitation_blocks is not None:
            check_integer("imitation_blocks", self.imitation_blocks, 1, 64)
        check_choice("precision", self.precision, ("float32", "bfloat16"))
        check_choice("inputs", self.inputs, ("computed", "raw"))
        if check_integer("thinking", self.thinking, 0, 256) and not accepts.memory:
            raise SokobanError("only the recurrent network can think before its first move")
        for side in self.shape or ():
            check_integer("shape", side, 3, 255)
        if self.pushes and not accepts.pushes:
            raise SokobanError(
                f"the {self.architecture} network takes only actions=moves, and no PushActions"
            )

    def for_module(self, pushes: bool, shape: tuple[int, int] | None = None) -> "NetworkConfig":
        """These settings, with a user's module as the network."""
        ours = {"thinking": 0, "heads": "imitated", "masks": False}
        actions = "pushes" if pushes else "moves"
        return replace(self, architecture=_USERS, actions=actions, shape=shape, **ours)  # type: ignore[arg-type]

    @property
    def is_users(self) -> bool:
        """Whether the network is a module that was given as `network=`."""
        return self.architecture == _USERS

    @property
    def has_fixed_size(self) -> bool:
        """Whether it takes only boards up to `shape`."""
        return not ARCHITECTURES[self.architecture].any_size

    @property
    def sees_computed_planes(self) -> bool:
        """Whether it reads planes that are worked out from the rules."""
        return not self.has_fixed_size and self.inputs == "computed"

    @property
    def has_fourier_blocks(self) -> bool:
        return self.fourier and self.equivariant and not self.batch_norm

    @property
    def pushes(self) -> bool:
        return self.actions == "pushes"
