"""Models as policies for an env, with SB3's `predict`."""

from collections import Counter
from copy import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents.actions import successors
from agents.search.guided.batching import evaluate_boards
from agents.search.guided.best_first import choose
from agents.task.interface import Interface
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array
from sokoban_env.lurd import Playthrough, actions_of
from sokoban_env.rules import BOX
from sokoban_env.wrappers import PlayerCentred

if TYPE_CHECKING:
    from agents.models import Model

_IDLE = 0  # in a push env this is a box in the corner wall: it spends a step, and changes nothing


class Thought(NamedTuple):
    """What a model made of its last decision. Pushes are numbered on `board`."""

    board: Array | None
    actions: list[int]
    log_policy: list[float]
    value: float


@dataclass
class EpisodeState:
    """What a policy carries from one step of an episode to the next."""

    board: Array | None = None  # as last seen
    expected: Array | None = None  # after the action that was given for it
    walk: tuple[int, ...] = ()  # moves still to make
    visits: Counter[int] = field(default_factory=Counter)
    rows: Array | None = None  # (floor cells, channels) a recurrent network's state
    thought: Thought | None = None
    is_stuck: bool = False  # it has found no push on this board

    @property
    def grid(self) -> Array:
        """A recurrent network's state as (height, width, channels), with zeros on walls."""
        if self.rows is None or self.board is None:
            raise SokobanError("only a recurrent network has a state on each cell")
        grid = np.zeros((*self.board.shape, self.rows.shape[1]), np.float32)
        grid[self.board != 0] = self.rows
        return grid


class Policy:
    """What `Model.as_policy` returns."""

    def __init__(self, model: "Model", env: Any, seed: int) -> None:
        self.model, self.interface = model, Interface(env)
        self.observation_space = self.interface.observation_space
        self.action_space = self.interface.action_space
        self.interface.check_takes_our_actions(model.about.get("wrappers", ()))
        self._rng = np.random.default_rng(seed)

    def predict(
        self,
        observation: Any,
        state: tuple[EpisodeState, ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Array | None = None,
    ) -> tuple[Any, tuple[EpisodeState, ...]]:
        """The action for one observation, or actions for a batch; and the state to pass back.

        Args:
            state: None at a reset, and otherwise what the last call returned: one `EpisodeState`
                for each env. It is not changed.
            episode_start: for each env, whether it has just been reset.
            deterministic: False draws from the policy, in place of its best action.
            action_masks: for each env, the pushes to choose among.
        """
        observations, is_batch = self.interface.as_batch(observation)
        count = len(observations)
        if state is not None and len(state) != count:
            raise SokobanError(f"the state is of {len(state)} envs, the observation of {count}")
        starts = np.broadcast_to(False if episode_start is None else episode_start, count)
        states = [
            EpisodeState() if state is None or starts[at] else copy(state[at])
            for at in range(count)
        ]
        masks = None if action_masks is None else np.asarray(action_masks, bool).reshape(count, -1)
        actions = np.array(self._act(observations, states, masks, deterministic), np.int64)
        return actions if is_batch else actions[0], tuple(states)

    def _act(
        self, observations: Array, states: list[EpisodeState], masks: Array | None, greedy: bool
    ) -> list[int]:
        raise NotImplementedError


class ObservingPolicy(Policy):
    """A user's network, which gets the observations as they are."""

    def __init__(self, model: "Model", env: Any, seed: int) -> None:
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
        self, observations: Array, states: list[EpisodeState], masks: Array | None, greedy: bool
    ) -> list[int]:
        pushes, count = self.model.config.pushes, len(observations)
        if not pushes:
            masks = np.ones((count, 4), bool)
        masks = self._allowed(count) if masks is None else masks
        listed = np.where(masks, np.arange(masks.shape[1]), -1)
        log_policy, values, _ = self.model.predict_observed(observations, listed)
        for state, allowed, row, value in zip(states, masks, log_policy, values, strict=True):
            state.thought = Thought(
                None, allowed.nonzero()[0].tolist(), row[allowed].tolist(), value
            )
        best = (log_policy + (0 if greedy else self._rng.gumbel(size=masks.shape))).argmax(1)
        return [action if pushes else self.interface.move_action(action) for action in best]


class BoardPolicy(Policy):
    """One of our networks. It reads the board back from the observation."""

    def __init__(self, model: "Model", env: Any, seed: int) -> None:
        super().__init__(model, env, seed)
        self.interface.check_shows_the_board("take that wrapper off for this model")
        architecture = model.config.architecture
        is_centred = isinstance(self.interface.view, PlayerCentred)
        if is_centred and model.config.shape and architecture != "window":
            raise SokobanError(f"PlayerCentred hides the room's place, which {architecture} uses")

    def _catch_up(self, state: EpisodeState, board: Array) -> EpisodeState:
        """After another's action the walk is dropped; after a reset that was not told, all is."""
        if state.board is not None and not np.array_equal(board, state.expected):  # type: ignore[arg-type]
            children = successors(state.board[None], self.interface.pushes, prune=False)
            if not any(np.array_equal(board, each) for each in (state.board, *children.boards[0])):
                state = EpisodeState()
            state.walk, state.is_stuck = (), False
        state.board = board
        return state

    def _decide(
        self, games: list[Playthrough], states: list[EpisodeState], masks: Any, greedy: bool
    ) -> list[int | None]:
        """The model's next action in each game, at its own action level."""
        config, memories = self.model.config, [state.rows for state in states]
        boards = np.stack([self.model.fit(game.board) for game in games])
        nodes, actions = evaluate_boards(self.model, boards, config.masks, memories), []
        for at, (node, state) in enumerate(zip(nodes, states, strict=True)):
            state.rows, state.visits = memories[at], state.visits.copy()
            state.thought = Thought(boards[at], node.actions, node.log_policy, node.value)
            allowed = masks[at] if masks is not None and config.pushes else None
            rng = None if greedy else self._rng
            actions.append(choose(node, state.visits, config.masks, allowed, rng))
        return actions

    def _next_pushes(
        self, games: list[Playthrough], states: list[EpisodeState], greedy: bool
    ) -> list[int]:
        """A move-level model in a push env walks in thought until it pushes."""
        starts, pushes = [game.board.copy() for game in games], [_IDLE] * len(games)
        walking = list(range(len(games)))
        for _ in range(2 * max(np.count_nonzero(board) for board in starts)):
            own = [games[at] for at in walking], [states[at] for at in walking]
            for at, direction in zip(walking[:], self._decide(*own, None, greedy), strict=True):
                if direction is not None:
                    games[at].move(direction)
                if not np.array_equal(games[at].board & BOX, starts[at] & BOX):
                    pushes[at] = 4 * games[at].player + (direction or 0)
                if direction is None or pushes[at] != _IDLE:
                    walking.remove(at)
            if not walking:
                break
        return pushes

    def _act(
        self, observations: Array, states: list[EpisodeState], masks: Array | None, greedy: bool
    ) -> list[int]:
        interface, by_pushes = self.interface, self.model.config.pushes
        boards = interface.read(observations)
        states[:] = map(self._catch_up, states, boards)
        games, actions = [Playthrough(board) for board in boards], [_IDLE] * len(boards)
        due = [
            at
            for at, state in enumerate(states)
            if not (state.walk or state.is_stuck or games[at].solved)
        ]
        own = [Playthrough(boards[at]) for at in due], [states[at] for at in due]
        decisions: list[Any] = []
        if due and interface.pushes and not by_pushes:
            decisions = self._next_pushes(*own, greedy)
        elif due:
            own_masks = masks[due] if masks is not None and interface.pushes else None
            decisions = self._decide(*own, own_masks, greedy)
        for at, game, action in zip(due, own[0], decisions, strict=True):
            if interface.pushes or not by_pushes:
                actions[at] = action or _IDLE
                states[at].is_stuck = interface.pushes and not action
            elif action is not None:
                game.push(action)
                states[at].walk = tuple(actions_of(boards[at], game.lurd, pushes=False))
        for at, (game, state) in enumerate(zip(games, states, strict=True)):
            if state.walk:
                actions[at], state.walk = state.walk[0], state.walk[1:]
            (game.push if interface.pushes else game.move)(actions[at])
            state.expected = game.board
        return actions if interface.pushes else list(map(interface.move_action, actions))
