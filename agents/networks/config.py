"""What a stored model needs to rebuild its network."""

from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from agents.actions import ACTION_LEVELS
from agents.networks.values import VALUE_KINDS, ValueKind
from agents.settings import STRICT, Unused
from sokoban_env.errors import SokobanError, check_choice, check_integer
from sokoban_env.specs import setting


class _Accepts(NamedTuple):
    """Which settings an architecture takes."""

    any_size: bool = False  # these also have `inputs`
    pushes: bool = False
    memory: bool = False  # and so `thinking`
    other_heads: bool = False


_FIT_ANY_WEIGHTS = (
    "masks",
    "repeats",
    "thinking",
    "heads",
    "caution",
    "revisit_cost",
    "precision",
    "values",
)
_EVER_MORE_PLANES = ("computed", "routes", "packing")  # each begins with the planes of the last
_USERS = "own"  # a user's module, as stored files name it
ARCHITECTURES = {
    "residual": _Accepts(any_size=True, pushes=True),
    "recurrent": _Accepts(any_size=True, memory=True),
    "forecast": _Accepts(any_size=True, pushes=True, other_heads=True),
    **dict.fromkeys(("window", "ge", "schmidt", "ta"), _Accepts()),
    "drc": _Accepts(memory=True),
    _USERS: _Accepts(pushes=True),
}


@dataclass(frozen=True)
class NetworkConfig:
    """A network's architecture, and how a model with that network plays.

    Pass one to `train` as `network=`, or to `Model` or `policy_for`. In `train`, a dotted setting
    such as "network.channels" changes one field. `sokoban train ALGORITHM --show` describes each
    field at more length.

    Attributes:
        architecture: "residual", "recurrent" or "forecast", which take boards of any size; or
            "window", "drc", "ge", "schmidt" or "ta", which have a fixed size. "own" stands for
            your own torch module.
        actions: what the network chooses among, "pushes" or "moves". Of the built-in networks, only
            "residual" and "forecast" can choose pushes.
        channels: the number of features on each cell, a multiple of 16.
        blocks: the number of residual blocks.
        repeats: the number of passes through the blocks for each action.
        equivariant: whether weights are tied across the board's rotations and reflections.
        batch_norm: whether each block uses batch normalisation.
        shape: the (height, width) of the largest board that a fixed-size architecture takes.
        values: what the value means: "outcome", "closeness", "return" or "q". The trainer sets it.
        masks: whether play avoids visited states and quickly detected deadlocks.
        inputs: "raw" for the observation alone; any other choice adds `computed_planes`.
        thinking: the number of extra passes of a recurrent network before its first move.
        dueling: whether a Q-network has a dueling head.
        imitation_blocks: the depth of the module with which "forecast" predicts a search's result.
        heads: whether "forecast" plays with that prediction ("imitated") or without it ("basic").
        precision: "float32" or "bfloat16", for the matrix products in the blocks.
        fourier: whether tied weights are kept in a Fourier basis, which is faster.
        normalised: whether the memory and the value head's input are layer-normalised.
        caution: how much play avoids actions that the network expects to lose the level.
        revisit_cost: with masks, a penalty for each earlier visit to a state, in place of a ban.

    Raises:
        SokobanError: if a value is out of range, or does not suit the architecture.
    """

    __pydantic_config__ = STRICT

    architecture: str = setting(
        "residual",
        "The kind of network. `residual`, `recurrent` (with memory) and `forecast` are "
        "convolutional and take boards of any size. `window` (two dense layers) and the papers' "
        "networks `drc`, `ge`, `schmidt` and `ta` have a fixed size. `own` stands for a torch "
        "module given as `network=`.",
    )
    actions: str = setting(
        "pushes",
        "What the network chooses among: `moves` (one step in one of four directions) or `pushes` "
        "(a box and a direction). Of the built-in networks, only `residual` and `forecast` can "
        "choose pushes.",
    )
    channels: int = setting(
        48,
        "The number of features on each cell, a multiple of 16. For `window`, it is the width of "
        "the hidden layers.",
    )
    blocks: int = setting(6, "The number of residual blocks, each of two convolutions.")
    repeats: int = setting(
        1,
        "The number of passes through the blocks for each action. All passes use the same weights.",
    )
    equivariant: bool = setting(
        True,
        "Whether the weights are tied across the 8 rotations and reflections of the board, so "
        "that one example teaches all orientations.",
    )
    batch_norm: bool = setting(False, "Whether each block uses batch normalisation.")
    shape: tuple[int, int] | None = setting(
        None,
        "The height and width of the largest board that a fixed-size architecture takes. With "
        "`None`, a trainer takes it from the training levels.",
    )
    values: str = setting(
        "outcome",
        "What the network's value means: `outcome` (`1 - 0.01 * actions` to the goal, or 0 if the "
        "level is lost), `closeness` (the same with `1 / (1 + 0.01 * actions)`), `return` (the "
        "discounted return) or `q` (the policy head holds action values). The trainer sets it.",
    )
    masks: bool = setting(
        True,
        "Whether the model plays with action masks, which rule out pushes that the quick deadlock "
        "tests prove fatal and avoid states that it has already visited.",
    )
    inputs: str = setting(
        "computed",
        "What the network sees: `raw` is the observation alone, and `computed` adds planes "
        "computed from the rules, such as dead squares and legal pushes. `routes` also shows "
        "where each box can be pushed while the others stay put, and `packing` adds to that which "
        "goals can be filled next. Fixed-size architectures ignore it.",
    )
    thinking: int = setting(
        0, "The number of extra passes that the `recurrent` network makes before its first move."
    )
    dueling: bool = setting(
        True,
        "Whether a Q-network has a dueling head, which adds the state's value to centred action "
        "scores. The networks of the replicated papers have none.",
    )
    imitation_blocks: int | None = setting(
        None,
        "The number of blocks in the module of the `forecast` network that predicts what a search "
        "would find. `None` gives a third of `blocks`, from 1 to 3.",
    )
    heads: str = setting(
        "imitated",
        "The outputs that the `forecast` network plays with: `imitated`, which are corrected by "
        "its prediction of what a search would find, or `basic`, which are not.",
    )
    precision: str = setting(
        "float32",
        "The precision of the matrix products in the blocks: `float32` or `bfloat16`. The latter "
        "is faster on CPUs that support it, and on NVIDIA GPUs. Other devices keep to `float32`.",
    )
    fourier: bool = setting(
        False,
        "Whether the blocks keep their tied weights in the Fourier basis of the symmetries, which "
        "makes them about 4 times as fast. It takes effect only with `equivariant` and without "
        "`batch_norm`.",
    )
    normalised: bool = setting(
        False,
        "Whether layer normalisation is applied to the memory and to the input of the value head, "
        "and the output layers learn more slowly. This keeps the value head's units from dying in "
        "reinforcement learning.",
    )
    caution: float = setting(
        0.0,
        "How much play avoids actions that the network expects to lose the level. This times the "
        "log of an action's predicted chance of keeping the level solvable is added to its logit. "
        "Only `imitation` trains that prediction.",
    )
    revisit_cost: float | None = setting(
        None,
        "With masks: what is taken off an action's logit for each earlier visit to the state that "
        "it leads to. `None` allows only the actions that lead to the least visited states.",
    )

    def __post_init__(self) -> None:
        check_choice("architecture", self.architecture, ARCHITECTURES)
        accepts = ARCHITECTURES[self.architecture]
        check_choice("values", self.values, VALUE_KINDS)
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
        check_choice("inputs", self.inputs, ("raw", *_EVER_MORE_PLANES))
        if check_integer("thinking", self.thinking, 0, 256) and not accepts.memory:
            raise SokobanError("only a network with memory can think before its first move")
        for name in ("caution", "revisit_cost"):
            if not 0 <= (getattr(self, name) or 0) <= 1000:
                raise SokobanError(f"{name} must be from 0 to 1000, not {getattr(self, name)}")
        for side in self.shape or ():
            check_integer("shape", side, 3, 255)
        if self.pushes and not accepts.pushes:
            raise SokobanError(
                f"the {self.architecture} network takes only actions=moves, and no PushActions"
            )

    def for_module(self, pushes: bool, shape: tuple[int, int] | None = None) -> "NetworkConfig":
        """Return these settings with a user's torch module as the architecture."""
        ours = {"thinking": 0, "heads": "imitated", "masks": False}
        actions = "pushes" if pushes else "moves"
        return replace(self, architecture=_USERS, actions=actions, shape=shape, **ours)  # type: ignore[arg-type]

    @property
    def is_users(self) -> bool:
        """Whether the network is a torch module that was given as `network=`."""
        return self.architecture == _USERS

    def on_weights_of(self, trained: "NetworkConfig") -> "NetworkConfig":
        """For trainers: these settings if a trained network's weights fit them, or else its own."""
        return trained if self.misfits(trained) else self

    def misfits(self, trained: "NetworkConfig") -> list[str]:
        """For trainers: the fields that keep a trained network's weights from fitting these."""
        names = {name for name, value in asdict(self).items() if value != getattr(trained, name)}
        if trained.sees_computed_planes and self.sees_computed_planes:
            before, now = (_EVER_MORE_PLANES.index(each.inputs) for each in (trained, self))
            names -= {"inputs"} if now > before else set()
        return sorted(names - {*_FIT_ANY_WEIGHTS})

    def unused(self) -> Unused:
        """For trainers: the fields that have no effect, with the reasons."""
        reason = f"with the architecture {self.architecture}"
        if self.has_fixed_size:
            yield "equivariant batch_norm inputs fourier normalised caution", reason
        if self.has_fixed_size and self.architecture != "drc":
            yield "blocks repeats precision" + " channels" * (self.architecture != "window"), reason
        if self.architecture != "forecast":
            yield "imitation_blocks", reason
        if self.fourier and not self.has_fourier_blocks:
            yield "fourier", "with batch_norm, or without equivariant"
        if not self.masks:
            yield "revisit_cost", "without masks"
        if self.values != "q":
            yield "dueling", "except in a Q-network"

    @property
    def value_kind(self) -> ValueKind:
        """For trainers and searches: the target and the decoding that `values` names."""
        return VALUE_KINDS[self.values]

    @property
    def has_fixed_size(self) -> bool:
        """Whether the network takes only boards that fit within `shape`."""
        return not ARCHITECTURES[self.architecture].any_size

    @property
    def sees_computed_planes(self) -> bool:
        """Whether the network reads the planes of `computed_planes` besides the observation."""
        return not self.has_fixed_size and self.inputs != "raw"

    @property
    def has_fourier_blocks(self) -> bool:
        """Whether `fourier` takes effect, which needs `equivariant` and no `batch_norm`."""
        return self.fourier and self.equivariant and not self.batch_norm

    @property
    def pushes(self) -> bool:
        """Whether the network chooses pushes rather than moves."""
        return self.actions == "pushes"
