"""`curriculum="adaptive"`: easy starts, replays and mutants, and then ever harder starts.

Replay follows Prioritized Level Replay (Jiang et al. 2021) with the learnability of Rutherford et
al. (2024) as its score, and mutation follows ACCEL (Parker-Holder et al. 2022).
"""

import copy
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, Literal, TypeVar, cast

import numpy as np

from sokoban_env.compiler.jit import Array
from sokoban_env.curricula.frontier import Frontier, allows_hard_starts, can_grow
from sokoban_env.curricula.replay import ReplayBuffer, draw_rows, learnability
from sokoban_env.curricula.source import LevelSource
from sokoban_env.curricula.teacher import Outcomes
from sokoban_env.errors import SokobanError, check_choice, check_integer, check_share
from sokoban_env.level import check_boards
from sokoban_env.sources.identity import level_ids
from sokoban_env.specs import setting

Method = TypeVar("Method", bound=Callable[..., Any])

_VERSION = 2
_PUSHES = np.array([1, 2, 3, 4, 6, 8, 11, 16, 24])  # of the easy starts on each rung of a ladder
# Where a level came from: a rung, or one of these. Each origin has a solve rate.
# Until its outcome comes, a hard start is known as `_HARD` plus the front at which it was made.
_NEW, _REPLAYED, _MUTANT, _HARD = range(len(_PUSHES), len(_PUSHES) + 4)
_ORIGINS, _UNKNOWN = _HARD + 1, -1

_RATE_EPISODES = 200  # an origin's solve rate is the mean of about so many
_SHARE_EPISODES = 1000  # and its share of episodes, of so many
_PRIOR_FAILURES = 4  # so that one lucky episode does not look like mastery
_LEAST_FULL_SHARE = 0.03  # of levels that are no easy starts, to notice when they get solved
_CURIOSITY = 0.2  # the weight of a rung that is never solved, above one that always is
_MASTERY = 0.9  # easy starts fade out as the hardest of them passes this solve rate
_HARD_FROM, _MOST_HARD_SHARE = 0.5, 0.75  # it rises from that solve rate on new levels to mastery
_FOR_REPLAY = 0.9  # the part of that share which goes to replay, while that has enough to teach
_GROWING_SHARE = 0.5  # the least of hard starts, where they lead through ranges of sizes or boxes
_CLEARLY = 0.03  # a difference of two solve rates
_FULL_WEIGHT = 256  # replay fades out below this total weight, or a few levels would be overplayed
_LEAST_UPDATE = 32  # outcomes; more for a large buffer, whose weights take longer to compute
_MOST_UNREPORTED = 2**17  # levels whose origin is remembered until their outcome comes


@dataclass(frozen=True)
class AdaptiveCurriculum:
    """The settings of `curriculum="adaptive"`. To change them, pass one as an env's `curriculum`.

    The adaptive curriculum mixes five kinds of episode:

    - A *new level* is one that the env would play without a curriculum.
    - An *easy start* is one of the env's rooms with the boxes only a few pushes from the goals.
    - A *replay* is an earlier level, preferably one that the agent solves only sometimes.
    - A *mutant* is a replayed level with a small change.
    - A *hard start* is a generated level so long that the agent wins one time in four.

    Only `hard_starts` and `mutation_search` make it run a search. With `easy_starts=False` and
    `mutation=0`, it plays nothing but the env's own levels, not even hard starts, and chooses
    among them by outcomes alone.

    Attributes:
        replay: the largest fraction of replays and mutants among the episodes that are not easy
            or hard starts. It must be below 1.
        mutation: the fraction of replays that play a mutant instead. 0 turns mutation off.
        mutation_search: the fraction of mutants that are made by a search, as in :func:`mutate`.
            That is slow, but can also add walls and move goals.
        easy_starts: whether to play easy starts while the agent solves few new levels.
        easy_until: the solve rate on new levels at which easy starts end.
        capacity: the most levels that the replay buffer holds, at least 64.
        kind: always "adaptive". It identifies this class in a saved run's settings.
        hard_starts: whether to generate ever longer levels for an agent that solves most new ones,
            with more boxes and on larger boards if `boxes` and `size` are ranges.
    """

    replay: float = setting(
        0.6, "The largest fraction of replays and mutants, easy and hard starts aside."
    )
    mutation: float = setting(0.2, "The fraction of the replays that play a mutant.")
    mutation_search: float = setting(
        0.0, "The fraction of the mutants that a search makes. It is slow, but also adds walls."
    )
    easy_starts: bool = setting(True, "Whether to start near the goal while few levels are solved.")
    easy_until: float = setting(0.5, "The solve rate on new levels at which easy starts end.")
    capacity: int = setting(16_384, "The most levels in the replay buffer.")
    kind: Literal["adaptive"] = setting("adaptive", "Tells the curricula apart in a stored run.")
    hard_starts: bool = setting(True, "Whether to generate longer levels once most are solved.")

    def __post_init__(self) -> None:
        for name in ("replay", "mutation", "mutation_search", "easy_until"):
            check_share(name, getattr(self, name))
        for name in ("easy_starts", "hard_starts"):
            check_choice(name, getattr(self, name), (True, False))
        check_choice("kind", self.kind, ("adaptive",))
        check_integer("capacity", self.capacity, 2 * _LEAST_UPDATE, 2**24)
        if self.replay == 1:
            raise SokobanError("replay must be below 1, or no new level would be seen")

    @property
    def only_replays(self) -> bool:
        """Whether easy starts and mutation are both off, so only the env's own levels come up."""
        return not (self.easy_starts or self.mutation)


def moving_rate(rates: Any, episodes: Any, won: Any, played: Any) -> Any:
    """Solve rates over recent `episodes`, after some more. Arrays or tensors."""
    remembered = (episodes + _PRIOR_FAILURES).clip(max=_RATE_EPISODES)
    return (remembered * rates + won) / (remembered + played)


def _fullness(settings: AdaptiveCurriculum, total_weight: Any, levels: float) -> Any:
    """From 0 to 1: whether the buffer has enough levels that are solved only sometimes."""
    return (total_weight / min(_FULL_WEIGHT, min(settings.capacity, levels) / 16)).clip(max=1)


def replay_share(settings: AdaptiveCurriculum, total_weight: Any, levels: float) -> Any:
    """The chance of a replay, from the buffer's weight as a numpy number or a tensor."""
    return settings.replay * _fullness(settings, total_weight, levels)


def _migrated(state: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had no hard starts."""
    if check_integer("the version of an adaptive curriculum", state["version"], 1, _VERSION) == 2:
        return state
    by_origin = {name: np.append(state[name], 0) for name in ("rates", "shares", "episodes")}
    return state | by_origin | {"frontier": Frontier().state_dict()}


def _locked(method: Method) -> Method:
    @wraps(method)
    def call(self: "AdaptiveTeacher", *arguments: Any, **keywords: Any) -> Any:
        with self._lock:
            return method(self, *arguments, **keywords)

    return cast(Method, call)


class AdaptiveTeacher:
    """The :class:`Teacher` that implements `curriculum="adaptive"`.

    An env normally creates its own. To let separate envs in one process share a curriculum, create
    one yourself and pass it to each as `curriculum`. They may run in different threads.

    Args:
        settings: an :class:`AdaptiveCurriculum`, or None for the default settings.
    """

    batched = True

    def __init__(self, settings: AdaptiveCurriculum | None = None) -> None:
        self.settings = settings or AdaptiveCurriculum()
        self._lock, self._frontier = threading.RLock(), Frontier()
        self._buffer = ReplayBuffer(self.settings.capacity)
        self._rates, self._episodes = np.zeros(_ORIGINS), np.zeros(_ORIGINS, np.int64)
        self._shares = np.zeros(_ORIGINS)  # of recent episodes
        self._unreported: dict[int, list[int]] = {}  # by id, the origins of episodes under way
        self._unreported_count = 0
        self._waiting: dict[str, Array] = {}  # outcomes for the next update, by column
        self._refresh()

    @_locked
    def __getstate__(self) -> dict[str, Any]:
        return copy.deepcopy({name: each for name, each in vars(self).items() if name != "_lock"})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def _hard_share(self, source: LevelSource) -> float:
        generator, settings = source.generator, self.settings
        is_wanted = settings.hard_starts and not settings.only_replays
        if not (is_wanted and generator and allows_hard_starts(generator)):
            return 0.0
        doubt = _CLEARLY + _PRIOR_FAILURES / (self._episodes[_NEW] + _PRIOR_FAILURES)
        if self._frontier.is_at_its_limit and self._rates[_HARD] > self._rates[_NEW] + doubt:
            return _LEAST_FULL_SHARE  # the search cannot match the env's own levels
        skill = min((self._rates[_NEW] - _HARD_FROM) / (_MASTERY - _HARD_FROM), 1)
        weight = np.float64(self._figures["buffer_weight"])
        room = 1 - _FOR_REPLAY * _fullness(settings, weight, np.inf) * (settings.replay > 0)
        return float(max(_MOST_HARD_SHARE * skill * room, _GROWING_SHARE * can_grow(generator)))

    def _easy_share(self) -> float:
        rate, until = self._rates[_NEW], self.settings.easy_until
        if not self.settings.easy_starts or rate >= until:
            return 0.0
        left_to_learn = min((1 - self._rates[:_NEW].min()) / (1 - _MASTERY), 1)
        return float(min(1 - rate / until, 1 - _LEAST_FULL_SHARE) * left_to_learn)

    def _refresh(self) -> None:
        """Work out what follows from the solve rates and the buffer."""
        rates, self._easy = self._rates[:_NEW], self._easy_share()
        below = np.concatenate([[1], rates[:-1]])
        # An untried rung counts as never solved, so the ladder is climbed one rung at a time.
        weights = learnability(rates) + _CURIOSITY * below * (1 - rates) + 1e-4
        self._rung_chances = weights / weights.sum()
        self._buffer.reweigh(self._rates[_NEW])
        self._figures = {
            "episodes": float(self._episodes.sum()),
            "easy_share": float(self._shares[:_NEW].sum()),
            "replay_share": float(self._shares[_REPLAYED]),
            "mutant_share": float(self._shares[_MUTANT]),
            "hard_share": float(self._shares[_HARD]),
            "easy_pushes": float((self._rung_chances * _PUSHES).sum()),
            "hard_moves": self._frontier.front,
            "new_solve_rate": float(self._rates[_NEW]),
            "replay_solve_rate": float(self._rates[_REPLAYED]),
            "mutant_solve_rate": float(self._rates[_MUTANT]),
            "hard_solve_rate": float(self._rates[_HARD]),
            "buffer_levels": float(len(self._buffer)),
            "buffer_weight": float(self._buffer.weights.sum()),
        }

    def figures(self) -> dict[str, float]:
        """Return a dict of statistics, which the env reports as `info["curriculum"]`.

        - "episodes" is the number of outcomes that the teacher has learnt from.
        - "easy_share", "replay_share", "mutant_share" and "hard_share" are the fractions of each
          kind among about the last 1,000 episodes. The rest were new levels.
        - "easy_pushes" is the mean number of pushes that it currently asks of an easy start, and
          "hard_moves" the number of moves that it asks of a hard start.
        - "new_solve_rate", "replay_solve_rate", "mutant_solve_rate" and "hard_solve_rate" are the
          solve rates over about the last 200 episodes of each kind. The first shows progress.
        - "buffer_levels" is the number of levels in the replay buffer, and "buffer_weight" the sum
          of their sampling weights, each of which is from 0 to 1.
        """
        return self._figures.copy()

    def _origin_chances(self, source: LevelSource) -> Array:
        weight = np.float64(self._figures["buffer_weight"])
        replay = replay_share(self.settings, weight, len(source.level_indices) or np.inf)
        mutants = replay * self.settings.mutation
        full = np.array([1 - replay, replay - mutants, mutants])
        others = np.concatenate([self._easy * self._rung_chances, (1 - self._easy) * full])
        hard = self._hard_share(source)
        return np.append((1 - hard) * others, hard)

    @_locked
    def choose(self, count: int, source: LevelSource) -> Array:
        """Return `count` boards to play, as an array of the shape (count, height, width).

        They are a random mix of new levels, easy starts, replays, mutants and hard starts, made
        with the :class:`LevelSource` `source`.
        """
        rng, buffer = source.rng, self._buffer
        if len(buffer) and buffer.boards.shape[1:] != source.shape:
            raise SokobanError(
                f"the curriculum has levels of size {buffer.boards.shape[1:]}, not {source.shape}"
            )
        origins = draw_rows(np.cumsum(self._origin_chances(source)), count, rng)
        boards = np.zeros((count, *source.shape), np.uint8)
        if len(easy := np.flatnonzero(origins < _NEW)):
            boards[easy] = source.easy_starts(_PUSHES[origins[easy]])
        if len(known := np.flatnonzero((origins == _REPLAYED) | (origins == _MUTANT))):
            boards[known] = buffer.boards[draw_rows(buffer.totals, len(known), rng)]
        if len(mutants := np.flatnonzero(origins == _MUTANT)):
            is_searched = rng.random(len(mutants)) < self.settings.mutation_search
            for search in (False, True):
                if len(rows := mutants[is_searched == search]):
                    boards[rows] = source.mutate(boards[rows], search)
        if len(hard := np.flatnonzero(origins == _HARD)):
            made, fronts = self._frontier.take(len(hard), source)
            boards[hard[: len(made)]], origins[hard[: len(made)]] = made, _HARD + fronts
            origins[hard[len(made) :]] = _NEW
        origins[~source.allows(boards)] = _NEW
        if len(new := np.flatnonzero(origins == _NEW)):
            boards[new] = source.draw(len(new))
        self._expect(level_ids(boards).tolist(), origins.tolist())
        return boards

    def _expect(self, ids: list[int], origins: list[int]) -> None:
        if self._unreported_count > _MOST_UNREPORTED:
            self._unreported, self._unreported_count = {}, 0
        for level_id, origin in zip(ids, origins, strict=True):
            self._unreported.setdefault(level_id, []).append(origin)
        self._unreported_count += len(ids)

    def _origin_of(self, level_id: int) -> int:
        if not (origins := self._unreported.get(level_id)):
            return _UNKNOWN
        if len(origins) == 1:
            del self._unreported[level_id]
        self._unreported_count -= 1
        return origins.pop(0)

    @_locked
    def observe(self, outcomes: Outcomes) -> None:
        """Learn from the :class:`Outcomes` of episodes.

        They are collected, and take effect in groups of 32 or more.
        """
        waiting = {
            "boards": outcomes.boards,
            "ids": outcomes.level_ids,
            "solved": outcomes.solved,
            "scores": np.full(len(outcomes), np.nan)
            if outcomes.scores is None
            else outcomes.scores,
            "origins": np.array([*map(self._origin_of, outcomes.level_ids.tolist())], np.int64),
        }
        for name, earlier in self._waiting.items():
            waiting[name] = np.concatenate([earlier, waiting[name]])
        size = self.settings.capacity // 2  # the most that the buffer takes at once
        while len(waiting["ids"]) >= max(_LEAST_UPDATE, len(self._buffer) // 128):
            self._update(**{name: column[:size] for name, column in waiting.items()})
            waiting = {name: column[size:] for name, column in waiting.items()}
        self._waiting = waiting

    def _update(
        self, boards: Array, ids: Array, solved: Array, scores: Array, origins: Array
    ) -> None:
        self._frontier.learn(origins[origins > _HARD] - _HARD, solved[origins > _HARD])
        origins, is_known = np.minimum(origins, _HARD), origins != _UNKNOWN
        counts = np.bincount(origins[is_known], minlength=_ORIGINS)
        wins = np.bincount(origins[is_known & solved], minlength=_ORIGINS)
        self._rates = moving_rate(self._rates, self._episodes, wins, counts)
        recent = min(int(self._episodes.sum()), _SHARE_EPISODES)
        self._shares = (recent * self._shares + counts) / max(recent + counts.sum(), 1)
        self._episodes += counts
        # Another easy start costs next to nothing. Hard ones would crowd out the env's own levels.
        if (kept := ~is_known | ((origins >= _NEW) & (origins != _HARD))).any():
            self._buffer.record(boards[kept], ids[kept], solved[kept], scores[kept])
        self._refresh()

    @_locked
    def state_dict(self) -> dict[str, Any]:
        """Return all that the teacher has learnt, as a versioned dict of numbers and arrays."""
        unreported = [(key, origin) for key, each in self._unreported.items() for origin in each]
        return {
            "version": _VERSION,
            "rates": self._rates.copy(),
            "shares": self._shares.copy(),
            "episodes": self._episodes.copy(),
            "unreported": np.array(unreported, np.int64).reshape(-1, 2),
            "waiting": {name: column.copy() for name, column in self._waiting.items()},
            "buffer": self._buffer.state_dict(),
            "frontier": self._frontier.state_dict(),
        }

    @_locked
    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Restore a state that `state_dict` returned. If this raises, the teacher is unchanged."""
        state, new = _migrated(state), AdaptiveTeacher(self.settings)
        new._rates[:], new._shares[:] = state["rates"], state["shares"]
        new._episodes[:] = state["episodes"]
        new._expect(*state["unreported"].T.tolist())
        new._waiting = {name: np.array(column) for name, column in state["waiting"].items()}
        if new._waiting:
            check_boards(new._waiting["boards"])
        new._buffer.load_state_dict(state["buffer"])
        new._frontier.load_state_dict(state["frontier"])
        new._refresh()
        vars(self).update(vars(new), _lock=self._lock)
