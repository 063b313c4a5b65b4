"""`call`, `get_attr` and `set_attr` for the compiled vector env, which holds no single envs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from sokoban_env.compiler.jit import Array
from sokoban_env.drawing.frames import draw_frame
from sokoban_env.env import SokobanEnv, State, check_state, level_text
from sokoban_env.errors import SokobanError
from sokoban_env.level import Level
from sokoban_env.vector_step import EMPTY_GOALS, PLAYER_CELL, STEPS

_SETTABLE_FOR_ALL = ("render_mode", "avoid_deadlocks")


def _shared(name: str) -> SokobanError:
    return SokobanError(
        f"{name} belongs to the whole compiled vector env, and cannot differ between its envs; "
        "use it on all of them alike, or use a SyncVectorEnv or DummyVecEnv"
    )


class SubEnv:
    """One env of a `SokobanVectorEnv`, with the attributes of a `SokobanEnv` from `gym.make`.

    Attributes that the envs share are read from the vector env.
    """

    metadata = SokobanEnv.metadata
    get_keys_to_action = SokobanEnv.get_keys_to_action

    def __init__(self, batch: Any, slot: int) -> None:
        self._batch, self._slot = batch, slot

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"a Sokoban env has no attribute {name!r}")
        value = getattr(self._batch, name)
        is_method = getattr(value, "__self__", None) is self._batch
        return partial(call_once, self._batch, name, [self._slot]) if is_method else value

    @property
    def unwrapped(self) -> "SubEnv":
        return self

    @property
    def action_space(self) -> Any:
        return self._batch.single_action_space

    @property
    def observation_space(self) -> Any:
        return self._batch.single_observation_space

    @property
    def np_random(self) -> np.random.Generator:
        return self._batch.seeds.generator(self._slot)

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self._batch.seeds.set_generator(self._slot, rng)

    @property
    def np_random_seed(self) -> int:
        return self._batch.seeds.seed(self._slot)

    @property
    def _status(self) -> Array:
        return self._batch.games.status[self._slot]

    @property
    def _elapsed_steps(self) -> int:
        return int(self._status[STEPS])

    @property
    def _max_episode_steps(self) -> int:
        return self._batch.games.step_limit

    @property
    def board(self) -> Array:
        return self._batch.games.boards[self._slot].copy()

    @property
    def level(self) -> Level:
        if not self._status[PLAYER_CELL]:
            raise gym.error.ResetNeeded("call reset first")
        start = self._batch.games.starts[self._slot].reshape(self._batch.shape)
        return self._batch.supply.chosen.get(self._slot) or Level.from_board(start)

    @property
    def level_id(self) -> int:
        return int(self._batch.supply.ids[self._slot])

    @property
    def level_index(self) -> int:
        return int(self._batch.supply.indices[self._slot])

    @property
    def stage(self) -> int | None:
        return int(self._batch.supply.stages[self._slot]) or None

    def set_stage(self, stage: int) -> None:
        self._batch.supply.set_stage(stage, np.array([self._slot]))

    def set_difficulty(self, moves: int | None, retry: float = 0.0) -> None:
        self._batch.supply.set_difficulty(moves, retry, np.array([self._slot]))

    def set_next_level(self, level: Level | str | int | None) -> None:
        self._batch.supply.set_next_levels({self._slot: level})

    def get_state(self) -> State:
        return State(self.board.tobytes(), *self._status[[PLAYER_CELL, EMPTY_GOALS]].tolist())

    def set_state(self, state: State) -> Any:
        self._batch.games.boards[self._slot] = check_state(state, self._batch.shape)
        self._status[[PLAYER_CELL, EMPTY_GOALS]] = state.player, state.empty_goals
        return self._batch.observer(self.board)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        count = self._batch.num_envs
        options = {name: [value] * count for name, value in (options or {}).items()}
        options["reset_mask"] = self._batch.supply.slots == self._slot
        observations, infos = self._batch.reset(seed=[seed] * count, options=options)
        return observations[self._slot], info_of(infos, self._slot)

    def step(self, action: int) -> None:
        raise SokobanError("the envs of a compiled vector env can only step together")

    def action_masks(self) -> Array:
        return self._batch.masks_of(self.board[None])[0]

    def render(self) -> Any:
        if self.render_mode == "ansi":
            return level_text(self._batch.supply.chosen.get(self._slot), self.board)
        return draw_frame(self.board) if self.render_mode else None

    def close(self) -> None:
        """One env holds nothing that needs closing."""

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if is_set := force or hasattr(self, name):
            set_attribute(self._batch, name, {self._slot: value})
        return is_set


def info_of(infos: dict[str, Any], slot: int) -> dict[str, Any]:
    """One env's part of a vector env's `infos`."""
    return {
        key: info_of(values, slot)
        if isinstance(values, dict)
        else values[slot].item()
        if values.ndim == 1
        else values[slot]
        for key, values in infos.items()
        if key[0] != "_"
    }


def call_once(batch: Any, name: str, slots: Sequence[int], /, *args: Any, **kwargs: Any) -> Any:
    """Call a method of the vector env itself, which is only right if all its envs are meant."""
    if len(set(slots)) < batch.num_envs:
        raise _shared(name)
    return getattr(batch, name)(*args, **kwargs)


def call_each(
    batch: Any, name: str, slots: Sequence[int], args: Sequence[Any], kwargs: dict[str, Any]
) -> list[Any]:
    """Call a method of some envs, or read their attribute."""
    envs = [batch.sub_envs[slot] for slot in slots]
    is_everyone = len(set(slots)) == batch.num_envs
    if name == "action_masks":  # MaskablePPO asks at every step
        return list(batch.action_masks()[list(slots)])
    if name == "set_wrapper_attr" and len(args) == 2 and kwargs.get("force", True):
        set_attribute(batch, args[0], dict.fromkeys(slots, args[1]))
        return [True] * len(envs)
    is_batched = name in ("set_stage", "set_difficulty") and is_everyone
    if is_batched or (not hasattr(SubEnv, name) and callable(getattr(type(batch), name, None))):
        return [call_once(batch, name, slots, *args, **kwargs)] * len(envs)
    found = [getattr(env, name) for env in envs]
    return [each(*args, **kwargs) if callable(each) else each for each in found]


def set_attribute(batch: Any, name: str, values: dict[int, Any]) -> None:
    """Set an attribute of some envs. A new name is stored for each env on its own."""
    described = getattr(SokobanEnv, name, None) or getattr(SubEnv, name, None)
    if name in _SETTABLE_FOR_ALL:
        if len(values) < batch.num_envs or any(each != values[0] for each in values.values()):
            raise _shared(name)
        setattr(batch, name, values[0])
    elif name != "np_random" and not isinstance(described, property) and hasattr(batch, name):
        raise SokobanError(f"{name} cannot be changed once the compiled vector env is made")
    else:
        for slot, value in values.items():
            setattr(batch.sub_envs[slot], name, value)  # a read-only property raises
