"""Many games stepped by one kernel."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sokoban_env.deadlocks.quick import are_dead, safe_pushes
from sokoban_env.errors import SokobanError, check_choice, check_integer
from sokoban_env.generation.generator import LevelGenerator, Size, Span
from sokoban_env.kernels.games import DONE, EVENTS, PLAYER_CELL, Games, in_range
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.pushes import legal_pushes
from sokoban_env.level import board_text, pad_boards
from sokoban_env.observations import Observer
from sokoban_env.registration import MAX_EPISODE_STEPS
from sokoban_env.rendering.frames import draw_frame
from sokoban_env.rewards import RewardLike, Scorer
from sokoban_env.rules import PUSHED, SOLVED
from sokoban_env.sources.supply import Levels, LevelSupply, reject_arguments
from sokoban_env.symmetry import Augmentation


class SokobanVectorEnv(VectorEnv[Array, Array, Array]):
    """What `gym.make_vec` builds. It equals a `SyncVectorEnv` of `SokobanEnv`, step for step.

    It takes the arguments of `SokobanEnv`, and also:
        max_episode_steps: moves before truncation; None or -1 for no limit.
        autoreset_mode: any `gymnasium.vector.AutoresetMode`.
        actions: "moves", or "pushes" to act as under the `PushActions` wrapper.
        avoid_deadlocks: leave fatal pushes out of `action_masks()`.
        end_on_deadlock: terminate when the quick deadlock tests fail, or no push is allowed.
        augment: give each level a random symmetry and placement.
        level_repeats: play each generated level this often, which saves generating.
        exclude: levels never to start from, under any symmetry or placement.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        size: Size | None = None,
        boxes: Span | None = None,
        stage: int | None = None,
        generator: LevelGenerator | None = None,
        levels: Levels | None = None,
        observation: str = "propositions",
        tile_size: int = 8,
        reward: RewardLike = "boxoban",
        render_mode: str | None = None,
        max_episode_steps: int | None = MAX_EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        actions: str = "moves",
        avoid_deadlocks: bool = False,
        end_on_deadlock: bool = False,
        augment: bool = False,
        level_repeats: int = 1,
        exclude: Levels | None = None,
        **unknown: Any,
    ) -> None:
        reject_arguments(unknown)
        check_choice("render_mode", render_mode, [None, "rgb_array", "ansi"])
        check_choice("actions", actions, ["moves", "pushes"])
        self.num_envs = check_integer("num_envs", num_envs, 1)
        self.render_mode = render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {
            "render_modes": ["rgb_array", "ansi"],
            "render_fps": 8,
            "autoreset_mode": self.autoreset_mode,
        }
        self._observer = Observer(observation, tile_size)
        self._supply = LevelSupply(
            num_envs, size, boxes, stage, generator, levels, level_repeats, exclude
        )
        self.shape = self._supply.shape
        unlimited = max_episode_steps in (None, -1)
        limit = 2**62 if unlimited else check_integer("max_episode_steps", max_episode_steps, 1)
        self._games = Games(num_envs, self.shape, Scorer(reward), limit)
        self._pushes = actions == "pushes"
        self._action_count = 4 * self.shape[0] * self.shape[1] if self._pushes else 4
        self._avoid_deadlocks, self._end_on_deadlock = avoid_deadlocks, end_on_deadlock
        self._augment = augment
        self._seeded = np.zeros(num_envs, bool)
        self._everyone = np.ones(num_envs, bool)
        self._started = self._any_done = False
        self.single_observation_space = self._observer.space(self.shape)
        self.single_action_space = gym.spaces.Discrete(self._action_count)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        options = dict(options or {})
        mask = np.array(options.pop("reset_mask", self._everyone))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise SokobanError(f"reset_mask must be {self.num_envs} booleans")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise SokobanError(f"seed must be one number or {self.num_envs}, not {len(seed)}")
        slots = np.flatnonzero(mask)
        for slot in slots.tolist():
            slot_seed = None if seed is None else seed[slot]
            if slot_seed is not None or not self._seeded[slot]:
                self._supply.seed(slot, seeding.np_random(slot_seed)[0])
                self._seeded[slot] = True
        if level := self._supply.chosen_level(options):
            self._games.load(
                slots, np.tile(pad_boards(level.board, self.shape), (len(slots), 1, 1))
            )
        else:
            self._restart(slots)
        self._started = bool(self._games.status[:, PLAYER_CELL].all())
        self._any_done = bool(self._games.status[:, DONE].any())
        infos = {"is_success": np.zeros(self.num_envs, bool), "_is_success": mask}
        return self._observer(self._games.boards), infos

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions, games = self._check(actions), self._games
        waiting = np.flatnonzero(games.status[:, DONE]) if self._any_done else None
        if waiting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(f"envs {waiting.tolist()} have ended and need a reset")
        rewards = np.zeros(self.num_envs)
        solved, truncated = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        self._any_done = False
        for moves in games.routes(actions) if self._pushes else (actions,):
            self._any_done |= games.advance(moves, rewards, solved, truncated)
        terminated = solved.copy()
        if self._end_on_deadlock:
            self._end_deadlocked(terminated)
        infos = {"is_success": solved, "_is_success": self._everyone.copy()}
        if waiting is not None:
            self._restart(waiting)
        elif self._any_done and self.autoreset_mode is AutoresetMode.SAME_STEP:
            self._restart_at_once(terminated | truncated, infos)
        return self._observer(games.boards), rewards, terminated, truncated, infos

    def _check(self, given: Any) -> Array:
        if not self._started:
            raise gym.error.ResetNeeded("call reset before step")
        actions = np.asarray(given)
        if actions.shape == (self.num_envs,) and actions.dtype.kind in "iu":
            actions = np.ascontiguousarray(actions, np.int64)
            if in_range(actions, self._action_count):
                return actions
        raise SokobanError(
            f"actions must be {self.num_envs} whole numbers from 0 to {self._action_count - 1}, "
            f"not {given!r}"
        )

    def _end_deadlocked(self, terminated: Array) -> None:
        status = self._games.status
        pushed = np.flatnonzero(status[:, EVENTS] & (PUSHED | SOLVED) == PUSHED)
        if len(pushed):
            boards = self._games.boards[pushed]
            dead = pushed[are_dead(boards) | ~self._masks(boards).any(1)]
            terminated[dead] = status[dead, DONE] = True
            self._any_done |= len(dead) > 0

    def _restart(self, slots: Array) -> None:
        boards = self._supply.take(slots)
        if self._augment and len(slots):
            boards = Augmentation(boards, self._supply.draw_seeds(slots)).boards
        self._games.load(slots, boards)

    def _restart_at_once(self, ended: Array, infos: dict[str, Any]) -> None:
        slots = np.flatnonzero(ended)
        final = np.full(self.num_envs, None, object)
        for slot, observation in zip(slots, self._observer(self._games.boards[slots]), strict=True):
            final[slot] = observation
        infos["final_obs"], infos["_final_obs"] = final, ended
        infos["final_info"] = {"is_success": infos["is_success"], "_is_success": ended.copy()}
        infos["_final_info"], infos["is_success"] = ended.copy(), np.zeros(self.num_envs, bool)
        self._restart(slots)
        self._any_done = False

    @property
    def boards(self) -> Array:
        """A copy of the (num_envs, height, width) cell flags."""
        return self._games.boards.copy()

    @property
    def stage(self) -> int | None:
        return self._supply.stage

    def set_stage(self, stage: int) -> None:
        """Generate at this curriculum stage from each env's next reset on."""
        self._supply.set_stage(stage)

    def action_masks(self) -> Array:
        """(num_envs, actions) booleans: the legal pushes, or all four moves."""
        return self._masks(self._games.boards)

    def _masks(self, boards: Array) -> Array:
        if not self._pushes:
            return np.ones((len(boards), 4), bool)
        return (safe_pushes if self._avoid_deadlocks else legal_pushes)(boards)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(map(board_text if self.render_mode == "ansi" else draw_frame, self.boards))
