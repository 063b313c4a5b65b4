"""Models as policies for an env, with SB3's `predict`."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.actions import NO_ACTION, successors
from agents.evaluation.choosing import EpisodeState, choose
from agents.task.interface import Interface
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.pushes import Router
from sokoban_env.lurd import Playthrough
from sokoban_env.rules import BOX
from sokoban_env.wrappers import PlayerCentred

if TYPE_CHECKING:
    from agents.networks.predicting import Predictor

_IDLE = 0  # in a push env this is a box in the corner wall: it spends a step, and changes nothing
Rng = np.random.Generator | None


class Policy:
    """A model that plays in one environment, with the `predict` method of an SB3 agent.

    Get one from `Model.as_policy`.

    Attributes:
        model: the `Model` that plays.
        observation_space: the observation space of a single environment.
        action_space: the action space of a single environment.
    """

    def __init__(self, model: "Predictor", env: Any, seed: int) -> None:
        self.model, self.interface = model, Interface(env)
        self.observation_space = self.interface.observation_space
        self.action_space = self.interface.action_space
        self.interface.check_takes_our_actions(model.about.get("wrappers", ()))
        self._rng = np.random.default_rng(seed)
        self._unused: list[EpisodeState] = []  # the last call's states, if it was given none

    def predict(
        self,
        observation: Any,
        state: tuple[EpisodeState, ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Array | None = None,
    ) -> tuple[Any, tuple[EpisodeState, ...]]:
        """Choose the action for one observation, or the actions for a batch of them.

        Always pass the returned state to the next call. It holds the network's memory, the states
        visited so far and the rest of a walk to a box. A model with memory plays far worse without
        it, and warns.

        Args:
            observation: an observation from the environment, or a batch from a vector environment.
            state: None after a reset, and otherwise the state that the last call returned. It is
                not modified.
            episode_start: a boolean for each environment, true if it has just been reset. Its part
                of the state then starts afresh.
            deterministic: whether to take the best action. False samples from the policy.
            action_masks: for an environment that takes pushes, a boolean array for each environment
                that marks the pushes to choose among.

        Returns:
            A pair `(action, state)`. For a batch, `action` is an array. `state` is a tuple with one
            `EpisodeState` for each environment.
        """
        observations, is_batch = self.interface.as_batch(observation)
        count = len(observations)
        if state is not None and len(state) != count:
            raise SokobanError(f"the state is of {len(state)} envs, the observation of {count}")
        starts = np.broadcast_to(False if episode_start is None else episode_start, count)
        states = [
            EpisodeState()
            if state is None or starts[at]
            else replace(state[at], visits=state[at].visits.copy())
            for at in range(count)
        ]
        masks = None if action_masks is None else np.asarray(action_masks, bool).reshape(count, -1)
        actions = self._act(observations, states, masks, None if deterministic else self._rng)
        is_fresh = state is None and self.model.has_memory and not starts.all()
        if is_fresh and any(map(self._goes_on, self._unused, states)):
            warnings.warn(
                "this policy has a memory, and plays far worse without it: write `action, state = "
                "policy.predict(observation, state)`, with None only at an episode's start",
                stacklevel=2,
            )
        self._unused = states if is_fresh else []
        return np.array(actions, np.int64)[slice(None) if is_batch else 0], tuple(states)

    def _goes_on(self, before: EpisodeState, now: EpisodeState) -> bool:
        """Whether two calls in a row seem to be of one episode."""
        return True

    def _act(
        self, observations: Array, states: list[EpisodeState], masks: Array | None, rng: Rng
    ) -> list[int]:
        raise NotImplementedError


class ObservingPolicy(Policy):
    """A user's network, which gets the observations as they are."""

    def __init__(self, model: "Predictor", env: Any, seed: int) -> None:
        super().__init__(model, env, seed)
        interface, config = self.interface, model.config
        if interface.pushes != config.pushes or (config.pushes and interface.shape != config.shape):
            raise SokobanError(
                f"this network was trained for the {config.actions} of an env of the size "
                f"{config.shape}; give it that env"
            )
        self._env = env

    def _allowed(self, count: int) -> Array:
        env = self._env
        if hasattr(env, "env_method"):
            masks = env.env_method("action_masks")
        elif hasattr(env, "num_envs"):
            masks = env.unwrapped.call("action_masks")
        else:
            masks = [env.get_wrapper_attr("action_masks")()]
        if len(masks) != count:
            raise SokobanError("these observations are not the env's own; pass action_masks=")
        return np.array(masks)

    def _act(
        self, observations: Array, states: list[EpisodeState], masks: Array | None, rng: Rng
    ) -> list[int]:
        pushes = self.model.config.pushes
        if pushes and masks is None:
            masks = self._allowed(len(observations))
        allowed = masks if pushes else None
        chosen = choose(self.model, observations, states, allowed, rng, are_boards=False)
        return [max(each, _IDLE) if pushes else self.interface.move_action(each) for each in chosen]


class BoardPolicy(Policy):
    """One of our networks. It reads the board back from the observation."""

    def __init__(self, model: "Predictor", env: Any, seed: int) -> None:
        super().__init__(model, env, seed)
        self.interface.check_shows_the_board("take that wrapper off for this model")
        self._router = Router(self.interface.shape)
        if isinstance(self.interface.view, PlayerCentred) and model.uses_the_rooms_place:
            name = model.config.architecture
            raise SokobanError(f"PlayerCentred hides the room's place, which {name} uses")

    def _goes_on(self, before: EpisodeState, now: EpisodeState) -> bool:
        assert before.board is not None
        children = successors(before.board[None], self.interface.pushes, prune=False).boards[0]
        return any(np.array_equal(now.board, each) for each in children)  # type: ignore[arg-type]

    def _catch_up(self, state: EpisodeState, board: Array) -> EpisodeState:
        """After another's action the walk is dropped; after a reset that was not told, all is."""
        fresh = EpisodeState(board=board)
        if state.board is not None and not np.array_equal(board, state.expected):  # type: ignore[arg-type]
            if not np.array_equal(board, state.board) and not self._goes_on(state, fresh):
                return fresh
            state.walk, state.is_stuck = (), False
        state.board = board
        return state

    def _choose(self, boards: Any, states: list[EpisodeState], masks: Any, rng: Rng) -> list[int]:
        return choose(self.model, np.stack([*map(self.model.fit, boards)]), states, masks, rng)

    def _next_pushes(self, starts: Array, states: list[EpisodeState], rng: Rng) -> list[int]:
        """A move-level model in a push env walks in thought until it pushes."""
        games, pushes = [Playthrough(board) for board in starts], [NO_ACTION] * len(starts)
        walking = list(range(len(games)))
        for _ in range(2 * max(map(np.count_nonzero, starts))):
            boards, walkers = [games[at].board for at in walking], [states[at] for at in walking]
            directions = self._choose(boards, walkers, None, rng)
            for at, direction in zip(walking[:], directions, strict=True):
                if direction != NO_ACTION:
                    games[at].move(direction)
                if not np.array_equal(games[at].board & BOX, starts[at] & BOX):
                    pushes[at] = 4 * games[at].player + direction
                if direction == NO_ACTION or pushes[at] != NO_ACTION:
                    walking.remove(at)
            if not walking:
                break
        return pushes

    def _act(
        self, observations: Array, states: list[EpisodeState], masks: Array | None, rng: Rng
    ) -> list[int]:
        in_pushes, by_pushes = self.interface.pushes, self.model.config.pushes
        boards = self.interface.read(observations)
        states[:] = map(self._catch_up, states, boards)
        games, actions = [Playthrough(board) for board in boards], [_IDLE] * len(boards)
        due = [
            at
            for at, state in enumerate(states)
            if not (state.walk or state.is_stuck or games[at].solved)
        ]
        deciding, decisions = [states[at] for at in due], []
        if due and in_pushes and not by_pushes:
            decisions = self._next_pushes(boards[due], deciding, rng)
        elif due:
            allowed = masks[due] if masks is not None and in_pushes else None
            decisions = self._choose(boards[due], deciding, allowed, rng)
        for at, action in zip(due, decisions, strict=True):
            if action == NO_ACTION:
                states[at].is_stuck = in_pushes
            elif by_pushes and not in_pushes:
                states[at].walk = (
                    *self._router.moves(boards[at].ravel(), games[at].player, action),
                )
            else:
                actions[at] = action
        for at, (game, state) in enumerate(zip(games, states, strict=True)):
            if state.walk:
                actions[at], state.walk = state.walk[0], state.walk[1:]
            (game.push if in_pushes else game.move)(actions[at])
            state.expected = game.board
        return actions if in_pushes else list(map(self.interface.move_action, actions))


def policy_in(model: "Predictor", env: Any, seed: int) -> Policy:
    return (BoardPolicy if model.reads_boards else ObservingPolicy)(model, env, seed)
