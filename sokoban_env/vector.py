"""Many games stepped by one kernel."""

import math
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sokoban_env.compiler.jit import Array
from sokoban_env.controls import LevelControls
from sokoban_env.curricula.feed import CurriculumLike
from sokoban_env.deadlocks.quick import safe_pushes
from sokoban_env.deadlocks.watch import QUICK_TESTS, DeadlockWatch
from sokoban_env.dependent_arguments import check_dependent_arguments
from sokoban_env.errors import SokobanError, check_choice, check_integer
from sokoban_env.exact import Advisor
from sokoban_env.formats.given import Levels
from sokoban_env.generation.generator import Lengths, LevelGenerator, Size, Span
from sokoban_env.kernels.pushes import legal_pushes
from sokoban_env.level import Level
from sokoban_env.observations import Observer
from sokoban_env.registration import MAX_EPISODE_STEPS
from sokoban_env.replies.vector import VectorTurn, are_replies
from sokoban_env.rewards import RewardLike, Scorer
from sokoban_env.rules import PUSHED, SOLVED
from sokoban_env.seeds import Seeds
from sokoban_env.specs import PlainSpec
from sokoban_env.sub_envs import SubEnv, call_each, set_attribute
from sokoban_env.supply.arguments import make_supply, reject_arguments
from sokoban_env.supply.base import NO_INDEX, Choice
from sokoban_env.supply.pool import Pool
from sokoban_env.symbols import SymbolsLike
from sokoban_env.symmetry import Augmentation
from sokoban_env.vector_step import DONE, EMPTY_GOALS, EVENTS, PLAYER_CELL, STEPS, Games, in_range

_ENDED, _IDLE = 1, 2  # as DONE; only the first is followed by a restart


def _one_for_each(name: str, value: Any, count: int) -> Sequence[Any]:
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
        return [value] * count
    if len(value) != count:
        raise SokobanError(f"{name} needs 1 value or {count}, not {len(value)}")
    return list(value)


def _check_memory(count: int, observation_bytes: int) -> None:
    # The space holds four arrays of that size. Each env also has a random generator.
    needed = count * (6 * observation_bytes + 500)
    is_known = hasattr(os, "sysconf")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if is_known else 2**38
    if needed > memory:
        raise SokobanError(
            f"num_envs={count:,} needs at least {needed >> 30:,} GB of memory, which this machine "
            "does not have"
        )


class SokobanVectorEnv(VectorEnv[Array, Array, Array], LevelControls):
    """Many Sokoban environments, stepped together by compiled code.

    Create it with `gym.make_vec("Sokoban-v0", num_envs, ...)`. Given the same seeds and actions, it
    returns the same results as a `SyncVectorEnv` of :class:`SokobanEnv`. The exception is that all
    its envs share one `curriculum`, where a `SyncVectorEnv` would have one for each.

    It takes the arguments of :class:`SokobanEnv`, except for `render_mode="human"`, and also those
    below. Several of them replace wrappers, which work on single envs only. Methods such as
    `set_stage` act on every env.

    Args:
        num_envs: the number of envs.
        max_episode_steps: the number of moves after which an episode is truncated, 120 by default.
            None or -1 means no limit.
        autoreset_mode: when an env whose episode has ended is reset. It is a
            `gymnasium.vector.AutoresetMode` or its value, "NextStep", "SameStep" or "Disabled"; see
            `step`.
        actions: "moves" for the four moves, or "pushes" for the actions of
            :class:`~sokoban_env.wrappers.PushActions`.
        avoid_deadlocks: with `actions="pushes"`, also mask out the pushes that the quick deadlock
            tests prove to lose the game.
        end_on_deadlock: terminate episodes that can no longer be solved. Give the names of tests
            (see :class:`~sokoban_env.deadlocks.DeadlockDetector`) to end them as
            :class:`~sokoban_env.wrappers.EndOnDeadlock` does. True ends an episode when, after a
            push, the quick tests find a deadlock or `action_masks` allows no action.
        deadlock_penalty: a number that is added to the reward of a step that ends in this way.
        expert_info: add "distance" and "optimal_actions" to the infos, as
            :class:`~sokoban_env.wrappers.ExpertInfo` does.
        sweep: play each of `levels` once, in order, as for an evaluation. `infos["level_index"]`
            says which level each env is on. When no level is left for an env, it idles with the
            index -1. `swept` says when all have finished.
        augment: rotate, mirror and shift each level at random, as
            :class:`~sokoban_env.wrappers.RandomSymmetry` does.
        level_repeats: play each generated level this many times, which saves time on generation.
        disable_env_checker: ignored. It is accepted because `gym.make` has this argument.
    """

    spec: Any = PlainSpec()

    def __init__(
        self,
        num_envs: int = 1,
        *,
        size: Size | None = None,
        boxes: Span | None = None,
        style: str | None = None,
        stage: int | None = None,
        generator: LevelGenerator | None = None,
        solution_moves: Lengths | None = None,
        solution_pushes: Lengths | None = None,
        starts_per_room: int | None = None,
        split: str | None = None,
        levels: Levels | None = None,
        observation: str = "propositions",
        tile_size: int = 8,
        text_layout: str = "grid",
        symbols: SymbolsLike = "xsb",
        reward: RewardLike = "boxoban",
        render_mode: str | None = None,
        max_episode_steps: int | None = MAX_EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        actions: str = "moves",
        avoid_deadlocks: bool = False,
        end_on_deadlock: bool | Iterable[str] = False,
        deadlock_penalty: float = 0.0,
        expert_info: bool = False,
        sweep: bool = False,
        augment: bool = False,
        level_repeats: int = 1,
        exclude: Levels | None = None,
        level_weights: Sequence[float] | Array | None = None,
        curriculum: CurriculumLike | None = None,
        disable_env_checker: bool | None = None,
        **unknown: Any,
    ) -> None:
        reject_arguments(unknown)
        check_choice("render_mode", render_mode, [None, "rgb_array", "ansi"])
        check_choice("actions", actions, ["moves", "pushes"])
        self.num_envs = check_integer("num_envs", num_envs, 1)
        _check_memory(num_envs, 0)
        self.render_mode = render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {
            "render_modes": ["rgb_array", "ansi"],
            "render_fps": 8,
            "autoreset_mode": self.autoreset_mode,
        }
        self.observer = Observer(observation, tile_size, text_layout, symbols)
        rules = end_on_deadlock, deadlock_penalty
        check_dependent_arguments(observation, tile_size, text_layout, symbols, *rules)
        self.supply = make_supply(
            num_envs,
            levels=levels,
            exclude=exclude,
            level_weights=level_weights,
            curriculum=curriculum,
            generator=generator,
            stage=stage,
            repeats=level_repeats,
            sweep=sweep,
            size=size,
            boxes=boxes,
            style=style,
            solution_moves=solution_moves,
            solution_pushes=solution_pushes,
            starts_per_room=starts_per_room,
            split=split,
        )
        self.shape = self.supply.shape
        self.single_observation_space = self.observer.space(self.shape)
        _check_memory(num_envs, math.prod(self.single_observation_space.shape or self.shape))
        unlimited = max_episode_steps in (None, -1)
        limit = 2**62 if unlimited else check_integer("max_episode_steps", max_episode_steps, 1)
        self.games = Games(num_envs, self.shape, Scorer(reward, num_envs), limit)
        self._pushes = actions == "pushes"
        self._action_count = 4 * self.shape[0] * self.shape[1] if self._pushes else 4
        self.avoid_deadlocks, self._augment, self._sweep = avoid_deadlocks, augment, sweep
        self._ends_quickly = not isinstance(end_on_deadlock, Iterable)
        tests = end_on_deadlock if isinstance(end_on_deadlock, Iterable) else QUICK_TESTS
        self._watch = DeadlockWatch(tests) if end_on_deadlock else None
        self._penalty = float(deadlock_penalty)
        self._advisor = Advisor(self._pushes) if expert_info else None
        self._has_extras = sweep or expert_info or curriculum is not None
        self.seeds = Seeds()
        self._returns = np.zeros(num_envs)  # kept for a curriculum only
        self._everyone = np.ones(num_envs, bool)
        self._started = self._any_done = False
        self.single_action_space = gym.spaces.Discrete(self._action_count)
        space = self.single_observation_space  # copies of a Text space would take long to make
        self.observation_space = (
            gym.spaces.Tuple([space] * num_envs)
            if self.observer.text
            else batch_space(space, num_envs)
        )
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start new episodes in all envs, or in some.

        The `options` dict may have these keys:

        - "reset_mask" is an array of `num_envs` booleans. Only the envs marked True are reset.
        - "level" is a :class:`Level` or XSB text to play.
        - "index" is the index in `levels` of the level to play.

        "level" and "index" take one value for all envs, or a list with one for each, in which None
        leaves the choice to that env.

        A curriculum counts an episode that "reset_mask" cuts short as failed. It is not told about
        episodes that a reset without a mask cuts short.

        Args:
            seed: an integer, which gives env `i` the seed `seed + i`, or a list with a seed or None
                for each env.
            options: a dict with any of the keys above.

        Returns:
            The observations of all envs, and the infos as `step` describes them.
        """
        options = dict(options or {})
        is_partial = "reset_mask" in options
        mask = np.array(options.pop("reset_mask", self._everyone))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise SokobanError(f"reset_mask must be {self.num_envs} booleans")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise SokobanError(f"seed must be one number or {self.num_envs}, not {len(seed)}")
        slots = np.flatnonzero(mask)
        chosen = self._chosen_starts(slots, options)
        # Cutting some episodes short gives up on them. Starting all afresh says nothing of them.
        self._finish(slots if is_partial else np.flatnonzero(self.games.status[:, DONE]))
        self._returns[slots] = 0
        for slot in slots.tolist():
            if rng := self.seeds.for_reset(slot, None if seed is None else seed[slot]):
                self.supply.seed(slot, rng)
        if self._sweep and mask.all() and isinstance(self.supply, Pool):
            self.supply.swept = 0
        self._restart(slots[~np.isin(slots, list(chosen))] if chosen else slots)
        for slot, choice in chosen.items():
            self.games.load(np.array([slot]), self.supply.assign(slot, choice)[None])
        self._started = bool(self.games.status[:, PLAYER_CELL].all())
        self._any_done = bool((self.games.status[:, DONE] == _ENDED).any())
        infos = {"is_success": np.zeros(self.num_envs, bool), "_is_success": mask}
        self._describe(infos, mask)
        return self.observer(self.games.boards), infos

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Take one action in every env.

        `autoreset_mode` decides what follows the end of an episode. With "NextStep", the next call
        ignores that env's action, and returns the first observation of a new episode with a reward
        of 0. With "SameStep", this call already returns that observation, and the last observation
        and info of the old episode are in `infos["final_obs"]` and `infos["final_info"]`. With
        "Disabled", you must call `reset` with a "reset_mask".

        `infos` maps each key to an array with one entry for each env. It has "is_success" and
        "level_id", as in :class:`SokobanEnv`. A curriculum may add "curriculum", a dict of such
        arrays; `sweep` adds "level_index"; and `expert_info` adds "distance" and "optimal_actions".
        As usual in Gymnasium, `infos["_key"]` marks the envs for which `infos["key"]` is set.

        Args:
            actions: an integer array of the shape (num_envs,). With `observation="text"`, it may
                instead be a list of a language model's replies. These are played as
                :class:`~sokoban_env.wrappers.TextActions` plays them by default, and the infos get
                that wrapper's keys.

        Returns:
            `(observations, rewards, terminated, truncated, infos)`. The first four are arrays whose
            first axis is the env, except that text observations are a tuple of strings.

        Raises:
            SokobanError: if the actions have the wrong shape or type, or are out of range.
            gymnasium.error.ResetNeeded: if an env needs a reset first.
        """
        games, turn = self.games, None
        if self.observer.text and self._started and are_replies(actions):
            if self._pushes or self._watch:
                raise SokobanError("replies go with neither actions='pushes' nor end_on_deadlock")
            turn = VectorTurn(actions, games)
        else:
            actions = self._check(actions)
        waiting = np.flatnonzero(games.status[:, DONE] == _ENDED) if self._any_done else None
        if waiting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(f"envs {waiting.tolist()} have ended and need a reset")
        rewards = np.zeros(self.num_envs)
        solved, truncated = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        self._any_done = False
        for moves in turn or (games.routes(actions) if self._pushes else (actions,)):
            self._any_done |= games.advance(moves, rewards, solved, truncated)
        terminated = solved.copy()
        if self._watch:
            self._end_deadlocked(self._watch, waiting, terminated, rewards)
        infos = {"is_success": solved, "_is_success": self._everyone.copy()}
        if self.supply.curriculum:
            self._returns += rewards
        if waiting is not None:
            self._finish(waiting)
            self._restart(waiting)
        elif self._any_done and self.autoreset_mode is AutoresetMode.SAME_STEP:
            self._restart_at_once(terminated | truncated, infos)
        if turn:
            turn.report(rewards, infos)
        if self._has_extras:
            self._describe(infos, self._everyone)
        else:  # the same, with less in the way of the commonest step
            infos["level_id"], infos["_level_id"] = self.supply.ids.copy(), infos["_is_success"]
        return self.observer(games.boards), rewards, terminated, truncated, infos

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

    def _chosen_starts(self, slots: Array, options: dict[str, Any]) -> dict[int, Choice]:
        """The levels that the options of `reset` give to some of these slots."""
        each = {
            name: _one_for_each(f"the reset option {name!r}", value, self.num_envs)
            for name, value in options.items()
        }
        chosen = {}
        for slot in slots.tolist() if options else ():
            own = {name: values[slot] for name, values in each.items() if values[slot] is not None}
            if choice := self.supply.choice(own):
                chosen[slot] = choice
        return chosen

    def _describe(self, infos: dict[str, Any], envs: Array) -> None:
        """Add every key but "is_success", for the envs in a mask."""
        ids = self.supply.ids
        infos["level_id"] = ids.copy() if envs is self._everyone else ids * envs
        infos["_level_id"] = envs.copy()
        if self.supply.curriculum and (figures := self.supply.curriculum.figures()):
            values = np.array([*figures.values()], float)[:, None].repeat(self.num_envs, 1)
            masks = envs[None].repeat(len(figures), 0)
            keys = *figures, *(f"_{name}" for name in figures)
            columns = *(values if envs is self._everyone else values * envs), *masks
            infos["curriculum"] = dict(zip(keys, columns, strict=True))
            infos["_curriculum"] = envs.copy()
        if self._sweep:
            infos["level_index"], infos["_level_index"] = self.level_indices, envs.copy()
        if self._advisor:
            distances = np.zeros(self.num_envs, np.int64)
            optimal = np.zeros((self.num_envs, self._action_count), bool)
            for slot in np.flatnonzero(envs).tolist():
                advice = self._advisor.advise(slot, self.games.boards[slot])
                distances[slot], optimal[slot] = advice
            infos["distance"], infos["_distance"] = distances, envs.copy()
            infos["optimal_actions"], infos["_optimal_actions"] = optimal, envs.copy()

    def _end_deadlocked(
        self, watch: DeadlockWatch, waiting: Array | None, terminated: Array, rewards: Array
    ) -> None:
        status = self.games.status
        suspect = status[:, EVENTS] & (PUSHED | SOLVED) == PUSHED
        if not self._ends_quickly:  # like the wrapper, also notice a level that starts lost
            suspect |= status[:, STEPS] == 1
        if waiting is not None:  # these ended on the last step, and must not end again
            suspect[waiting] = False
        slots = np.flatnonzero(suspect)
        if len(slots):
            boards = self.games.boards[slots]
            lost = watch.are_lost(slots, boards)
            dead = slots[lost | ~self.masks_of(boards).any(1) if self._ends_quickly else lost]
            terminated[dead] = status[dead, DONE] = True
            rewards[dead] += self._penalty
            self._any_done |= len(dead) > 0

    def _finish(self, slots: Array) -> None:
        if self.supply.curriculum:
            status = self.games.status[slots]
            solved = status[:, EVENTS] & SOLVED != 0
            self.supply.finish(slots, solved, status[:, STEPS], self._returns[slots])
            self._returns[slots] = 0

    def _restart(self, slots: Array) -> None:
        boards = self.supply.take(slots, self.games.status[:, EMPTY_GOALS])
        if self._augment and len(slots):
            boards = Augmentation(boards, self.supply.draw_seeds(slots)).boards
            for slot in self.supply.chosen.keys() & slots.tolist():  # no longer as they were drawn
                del self.supply.chosen[slot]
        self.games.load(slots, boards)
        if self._sweep:
            self.games.status[slots[self.supply.indices[slots] == NO_INDEX], DONE] = _IDLE

    def _restart_at_once(self, ended: Array, infos: dict[str, Any]) -> None:
        slots = np.flatnonzero(ended)
        final = np.full(self.num_envs, None, object)
        for slot, observation in zip(slots, self.observer(self.games.boards[slots]), strict=True):
            final[slot] = observation
        infos["final_obs"], infos["_final_obs"] = final, ended
        infos["final_info"] = {"is_success": infos["is_success"], "_is_success": ended.copy()}
        self._describe(infos["final_info"], ended)
        infos["_final_info"], infos["is_success"] = ended.copy(), np.zeros(self.num_envs, bool)
        self._finish(slots)
        self._restart(slots)
        self._any_done = False

    @property
    def boards(self) -> Array:
        """A copy of the current boards, of the shape (num_envs, height, width).

        :attr:`Level.board` describes the values.
        """
        return self.games.boards.copy()

    @property
    def level_indices(self) -> Array:
        """An array with the index of each env's level in `levels`, or -1 if not from there."""
        return self.supply.indices.copy()

    @property
    def level_ids(self) -> Array:
        """An array with the id of each env's level, as in `infos["level_id"]`."""
        return self.supply.ids.copy()

    @property
    def swept(self) -> bool:
        """Whether an env made with `sweep=True` has finished an episode on every level."""
        supply = self.supply
        is_dealt = isinstance(supply, Pool) and (supply.swept or 0) >= len(supply.boards)
        return is_dealt and bool(self.games.status[:, DONE].all())

    def set_next_levels(self, levels: Sequence[Level | str | int | None] | Array) -> None:
        """Choose the level of each env's next episode only, even if its reset is automatic.

        Args:
            levels: a list with one entry for each env. An entry is a :class:`Level`, XSB text, an
                index into the env's `levels`, or None to change nothing for that env.
        """
        each = enumerate(_one_for_each("set_next_levels", levels, self.num_envs))
        self.supply.set_next_levels({slot: level for slot, level in each if level is not None})

    def checkpoint(self) -> dict[str, Any]:
        """Return the episodes under way and what decides the next ones, as plain data.

        The trainers store it. A teacher's own state is not included.
        """
        games = {name: getattr(self.games, name).copy() for name in ("cells", "starts", "status")}
        return games | {"returns": self._returns.copy(), "supply": self.supply.checkpoint()}

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from the `checkpoint` of an env with the same arguments, in place of a `reset`."""
        for name in ("cells", "starts", "status"):
            getattr(self.games, name)[:] = state[name]
        for slot in range(self.num_envs):  # or its next reset would seed the slot's levels anew
            self.seeds.for_reset(slot, slot)
        self.supply.resume(state["supply"])
        self._returns[:], self._started = state["returns"], True
        self._any_done = bool((self.games.status[:, DONE] == _ENDED).any())

    @cached_property
    def sub_envs(self) -> list[SubEnv]:
        """The objects that represent the single envs in `call`, `get_attr` and `set_attr`."""
        return [SubEnv(self, slot) for slot in range(self.num_envs)]

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method of each env, or read an attribute, as `SyncVectorEnv.call` does.

        Args:
            name: the name of a method or attribute of :class:`SokobanEnv`, such as "get_state" or
                "level". "step" is not allowed, since the envs can only step together.
            *arguments: passed on to the method.
            **keywords: passed on to the method.

        Returns:
            A tuple with one result for each env.
        """
        return tuple(call_each(self, name, range(self.num_envs), arguments, keywords))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return a tuple with each env's value of an attribute. It is the same as `call(name)`."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each env.

        Args:
            name: the attribute's name.
            values: a list or tuple with one value for each env, or one value for all.

        Raises:
            SokobanError: if the envs share the attribute, and it cannot be changed that way.
                `render_mode` and `avoid_deadlocks` can only be set to one value for all envs.
        """
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        set_attribute(self, name, dict(enumerate(_one_for_each("set_attr", each, self.num_envs))))

    @property
    def avoid_deadlocks(self) -> bool:
        """Whether the masks also rule out the pushes that the quick deadlock tests prove fatal."""
        return self._avoids_deadlocks

    @avoid_deadlocks.setter
    def avoid_deadlocks(self, avoids: bool) -> None:
        if avoids and not self._pushes:
            raise SokobanError(
                'avoid_deadlocks masks pushes, so it needs actions="pushes"; with moves, see '
                "end_on_deadlock"
            )
        self._avoids_deadlocks = avoids

    def action_masks(self) -> Array:
        """Return a boolean array of the shape (num_envs, actions), True for allowed actions.

        With `actions="pushes"` these are the legal pushes, less those that `avoid_deadlocks` rules
        out. Otherwise all four moves are always allowed.
        """
        return self.masks_of(self.games.boards)

    def masks_of(self, boards: Array) -> Array:
        """Return the action masks of any valid (n, height, width) boards of the env's shape."""
        if not self._pushes:
            return np.ones((len(boards), 4), bool)
        return (safe_pushes if self.avoid_deadlocks else legal_pushes)(boards)

    def render(self) -> tuple[Any, ...]:
        """Return a tuple with each env's image ("rgb_array") or XSB text ("ansi")."""
        return self.call("render")
