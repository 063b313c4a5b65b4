"""The one kind of agent that the rollout plays, and the adapters that turn every other into it."""

import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from agents.actions import NO_ACTION
from agents.evaluation.choosing import EpisodeState, choose
from agents.evaluation.policies import Policy, policy_in
from agents.search.results import SolverOptions
from agents.task.interface import MakeEnv, name_of
from agents.task.spaces import check_spaces, task_for
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.pushes import Router
from sokoban_env.level import Level
from sokoban_env.registration import MAX_EPISODE_STEPS

if TYPE_CHECKING:
    from agents.networks.predicting import Predictor

Plan = Sequence[Any]  # actions to take in a row; none to give up


class Agent:
    """Observations and a state in; actions and a state out."""

    batch_size = 1  # envs that it plays at once
    config: Any = None  # of the network of ours that is inside, if there is one
    uses_masks = chooses_pushes = False
    plays_bare = False  # whether it is shown boards, and needs no env
    is_reactive = False  # whether it is known to do the same whenever it sees the same

    def default_env(self, levels: Sequence[Level], max_moves: int | None) -> MakeEnv:
        """For when its owner gives none."""
        raise NotImplementedError

    def enter(self, env: gym.Env[Any, Any], options: SolverOptions) -> None:
        """Get ready to play in envs like this one."""

    def act(
        self, observations: list[Any], state: Any, starts: list[bool], masks: Callable[[], Any]
    ) -> tuple[Sequence[Plan], Any]:
        """An env that has no level left shows None. `masks` gives the envs' action masks."""
        raise NotImplementedError


class FunctionAgent(Agent):
    """It may keep a state of its own, so it plays one level after another."""

    def __init__(self, function: Any) -> None:
        self.player = function

    def default_env(self, levels: Sequence[Level], max_moves: int | None) -> MakeEnv:
        return task_for(self.player, levels, max_moves or MAX_EPISODE_STEPS).env

    def enter(self, env: gym.Env[Any, Any], options: SolverOptions) -> None:
        check_spaces(self.player, env)

    def act(self, observations: list[Any], *_: Any) -> tuple[Sequence[Plan], Any]:
        return [[self.player(observation)] for observation in observations], None


def _stacked(observations: list[Any]) -> Any:
    if isinstance(observations[0], dict):
        return {key: _stacked([each[key] for each in observations]) for key in observations[0]}
    return np.stack(observations)


class PredictingAgent(FunctionAgent):
    """Anything with SB3's `predict`. One that has spaces takes batches."""

    def __init__(self, player: Any) -> None:
        super().__init__(player)
        self.batch_size = 32 if hasattr(player, "observation_space") else 1
        self.chooses_pushes = getattr(getattr(player, "action_space", None), "n", 4) > 9
        if isinstance(player, Policy):
            self.config, self.uses_masks = player.model.config, player.model.config.masks
        else:  # an SB3 agent, or its policy, may have been built by `policy_for`
            policy = getattr(player, "policy", player)
            extractor = getattr(getattr(policy, "q_net", policy), "features_extractor", None)
            self.config = getattr(extractor, "network_config", None)

    def enter(self, env: gym.Env[Any, Any], options: SolverOptions) -> None:
        super().enter(env, options)
        self._accepted = inspect.signature(self.player.predict).parameters
        self._takes_all = any(each.kind is each.VAR_KEYWORD for each in self._accepted.values())
        self._greedy, self._action_shape = not options.stochastic, env.action_space.shape or ()

    def act(
        self, observations: list[Any], state: Any, starts: list[bool], masks: Callable[[], Any]
    ) -> tuple[Sequence[Plan], Any]:
        # The state cannot be taken apart, so idle envs stay in the batch, with their last view.
        seen = observations if all(starts) else self._seen
        self._seen: list[Any] = [
            a if a is not None else b for a, b in zip(observations, seen, strict=True)
        ]
        offered = {"state": state, "episode_start": np.array(starts), "deterministic": self._greedy}
        keywords = {k: v for k, v in offered.items() if self._takes_all or k in self._accepted}
        if "action_masks" in self._accepted and (allowed := masks()) is not None:
            keywords["action_masks"] = allowed
        answer = self.player.predict(_stacked(self._seen), **keywords)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise SokobanError(
                f"{name_of(self.player)}.predict must return (actions, state), as in SB3"
            )
        return list(np.reshape(answer[0], (len(starts), 1, *self._action_shape))), answer[1]


class ModelInEnv(PredictingAgent):
    """A model in a user's env, which it plays through `as_policy`."""

    def __init__(self, model: "Predictor") -> None:
        self._model, self.config, self.batch_size = model, model.config, 32
        self.uses_masks, self.chooses_pushes = model.config.masks, model.config.pushes

    def enter(self, env: gym.Env[Any, Any], options: SolverOptions) -> None:
        self.player = policy_in(self._model, env, options.seed)
        super().enter(env, options)


class ModelAgent(Agent):
    """A model on the bare board, where a push is a plan of moves."""

    batch_size, plays_bare = 100, True

    def __init__(self, model: "Predictor") -> None:
        self._model, self.config = model, model.config
        self.uses_masks, self.chooses_pushes = model.config.masks, model.config.pushes

    def enter(self, env: Any, options: SolverOptions) -> None:
        self._rng = np.random.default_rng(options.seed) if options.stochastic else None

    def act(
        self, observations: list[Any], state: Any, starts: list[bool], _: Any
    ) -> tuple[Sequence[Plan], Any]:
        states = [EpisodeState() if is_new else state[at] for at, is_new in enumerate(starts)]
        playing = [at for at, each in enumerate(observations) if each is not None]
        boards = np.array([observations[at] for at in playing])
        plans, router = list[Plan]([()] * len(starts)), Router(boards.shape[1:])
        actions = choose(self._model, boards, [states[at] for at in playing], None, self._rng)
        players = boards.reshape(len(boards), -1).argmax(1).tolist()  # his flag is the highest
        for at, board, player, action in zip(playing, boards, players, actions, strict=True):
            if action != NO_ACTION and self.chooses_pushes:
                plans[at] = router.moves(board.ravel(), player, action)
            elif action != NO_ACTION:
                plans[at] = [action]
        self.is_reactive = not (self.uses_masks or self._rng or self._model.has_memory)
        return plans, states
