"""A user's env as a task to train on: its settings, and which wrappers must run for real."""

import hashlib
import json
from collections.abc import Collection
from contextlib import closing
from dataclasses import asdict
from typing import Any

import gymnasium as gym

from agents.task.interface import Interface, MakeEnv, name_of, new_env
from agents.task.probing import ENDINGS, HISTORY, OBSERVATIONS, probe
from agents.task.views import EnvView
from sokoban_env import wrappers as ours
from sokoban_env.env import SokobanEnv
from sokoban_env.errors import SokobanError
from sokoban_env.rewards import Reward
from sokoban_env.sources.pool import Pool

UNSEEN = "acts on an env's steps or resets"
_COMPILED = (
    *(getattr(ours, name) for name in ours.__all__),
    gym.wrappers.OrderEnforcing,
    gym.wrappers.PassiveEnvChecker,
    gym.wrappers.TimeLimit,
)
_BOOKKEEPING = ("Monitor", "RecordEpisodeStatistics")


def _overrides_play(thing: Any, base: type[Any]) -> bool:
    return type(thing).step is not base.step or type(thing).reset is not base.reset


class EnvTask:
    """`others` has the name and the effects of each wrapper that has no compiled counterpart."""

    def __init__(self, make_env: MakeEnv) -> None:
        self.make_env = make_env
        with closing(new_env(make_env)) as env, closing(new_env(make_env)) as second:
            if env.unwrapped is second.unwrapped:
                raise SokobanError("the env function must make a new env at every call")
        self.interface = interface = Interface(env)
        self.game: SokobanEnv = env.unwrapped  # type: ignore[assignment]
        if _overrides_play(self.game, SokobanEnv):
            raise SokobanError(f"cannot train on {name_of(self.game)}; make its change a wrapper")
        if not isinstance(interface.action_space, gym.spaces.Discrete):
            interface.check_takes_our_actions()
        wrappers = interface.wrappers
        layers = [at for at in range(len(wrappers)) if not self._is_compiled(at)]
        self.others: list[tuple[str, set[str]]] = []
        for at, effects in (probe(make_env, layers) if layers else {}).items():
            wrapper = wrappers[at]
            if isinstance(wrapper, gym.wrappers.TimeLimit):
                effects.add(ENDINGS)
            if not effects and name_of(wrapper) not in _BOOKKEEPING:
                effects = {UNSEEN} if _overrides_play(wrapper, gym.Wrapper) else effects
            self.others.append((name_of(wrapper), effects))
        limits = [
            wrapper._max_episode_steps
            for at, wrapper in enumerate(wrappers)
            if isinstance(wrapper, gym.wrappers.TimeLimit) and at not in layers
        ]
        self.step_limit: int | None = min(limits, default=None)
        self.view = EnvView(make_env, for_real=self.has(OBSERVATIONS))

    def _is_compiled(self, at: int) -> bool:
        wrapper, *inside = self.interface.wrappers[at:]
        if isinstance(wrapper, gym.wrappers.TimeLimit):  # out here it would count pushes
            return not any(isinstance(each, ours.PushActions) for each in inside)
        if isinstance(wrapper, ours.EndOnDeadlock) and type(wrapper) in map(type, inside):
            return False
        return type(wrapper) in _COMPILED

    def has(self, *effects: str) -> bool:
        return any(found & set(effects) for _, found in self.others)

    @property
    def shows_propositions(self) -> bool:
        is_plain = not (self.has(OBSERVATIONS) or self.interface.view)
        return is_plain and self.game.observer.mode == "propositions"

    @property
    def needs_real_envs(self) -> bool:
        """Wrappers that only change observations are the network's business, through `view`."""
        return any(effects != {OBSERVATIONS} for _, effects in self.others)

    def refuse(self, effects: Collection[str], reason: str) -> None:
        for name, found in reversed(self.others):
            for effect in effects:
                if effect in found:
                    raise SokobanError(f"the wrapper {name} {effect}, and {reason}")

    def check_can_be_seen(self, by_own_network: bool) -> None:
        interface = self.interface
        if by_own_network and self.game.observer.text:
            raise SokobanError('network= takes a tensor, which observation="text" does not give')
        self.refuse([HISTORY], "our trainers need an observation that depends on the board alone")
        if not by_own_network:
            remedy = "pass network= to train on its observations"
            self.refuse([OBSERVATIONS], f"the built-in networks read the board; {remedy}")
            interface.check_shows_the_board(remedy)
        elif not isinstance(interface.observation_space, gym.spaces.Box):
            self.refuse([OBSERVATIONS], "network= takes one tensor, from a Box space")
        height, width = interface.shape
        if interface.action_space != gym.spaces.Discrete(
            4 * height * width if interface.pushes else 4
        ):
            interface.check_takes_our_actions()
            if by_own_network or self.others:
                raise SokobanError(
                    "GymSokobanActions cannot be trained under with network= or your own wrappers"
                )

    def vector_arguments(self) -> dict[str, Any]:
        """What makes the compiled vector env play as this one does, its levels aside."""
        pushing, ending = map(self.interface.find, (ours.PushActions, ours.EndOnDeadlock))
        return {
            "reward": self.game.scorer.reward,
            "max_episode_steps": self.step_limit,
            "avoid_deadlocks": bool(pushing and pushing.avoid_deadlocks),
            "end_on_deadlock": ending.tests if ending else False,
            "deadlock_penalty": ending.penalty if ending else 0.0,
            "augment": bool(self.interface.find(ours.RandomSymmetry)),
        }

    def describe(self) -> dict[str, Any]:
        """Plain facts that tell this env from another when a run is resumed. None names code."""
        supply: Any = self.game.supply
        facts, reward = self.vector_arguments(), self.game.scorer.reward
        facts |= {
            "reward": asdict(reward) if isinstance(reward, Reward) else "a function",
            "levels": hashlib.sha256(supply.boards.tobytes()).hexdigest()[:16]
            if isinstance(supply, Pool)
            else asdict(supply.generator),
            "stage": supply.stage,
            "observation": [self.game.observer.mode, self.interface.observation_space.shape],
            "wrappers": [name_of(wrapper) for wrapper in self.interface.wrappers],
        }
        return dict(json.loads(json.dumps(facts, default=int)))
