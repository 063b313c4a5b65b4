"""Feature search with a model as one more advisor.

The model plays a few lines at once, each from a state at which the forward search stands. Each run
of pushes of one box enters the search as a move of no weight, from which the other advisors go on.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from agents.actions import NO_ACTION
from agents.playing.choosing import EpisodeState, choose
from agents.search.compiled.driving import run_search
from agents.search.compiled.features.cells import add_entry
from agents.search.compiled.features.portfolio import FeatureSearch, Steps
from agents.search.compiled.features.search import LAST_CELL, LAST_NODE
from agents.search.compiled.space import board_of
from agents.search.compiled.store import NONE, PAYLOAD, RUNNING
from agents.search.results import Budget, Outcome
from sokoban_env.compiler.jit import Array
from sokoban_env.kernels.pushes import push_targets
from sokoban_env.lurd import Playthrough

if TYPE_CHECKING:
    from agents.models import Model

_LINES = 8  # that share a call of the network
_PATIENCE = 30  # pushes that a line may make without reaching a better cell
# The network takes about 35 times as long for a state as the search does. So its calls grow with
# the square root of the turns: they help a short search, and leave a long one most of its time.
_CALLS = 8


@dataclass
class _Line:
    """`node` is its last state in the search. Since then it may have moved one box."""

    game: Playthrough
    episode: EpisodeState
    node: int
    cell: int
    source: int = NONE  # where that box stood
    stance: int = NONE  # 4 * where it stands + the side that the player is on
    patience: int = _PATIENCE
    is_lost: bool = False


class AdvisedSearch(FeatureSearch):
    """No move is left out because of the model, so the search stays complete."""

    def __init__(self, board: Array, budget: Budget, model: "Model") -> None:
        super().__init__(board, budget)
        self._model = model if model.config.masks else model.with_settings(masks=True)
        self._lines: list[_Line] = []
        self._visits = Counter[int]()  # of all lines, so that the masks keep them apart
        self._lines_from = Counter[int]()  # by cell
        self._turns = self._calls = 0

    def _take_turn(self, backward: bool) -> Steps[int]:
        self._turns += not backward
        while self._calls < _CALLS * (math.sqrt(self._turns) - 1) and not self.budget.out_of_time:
            self._calls += 1
            if (status := (yield from self._consult())) != RUNNING:
                return status
        return (yield from super()._take_turn(backward))

    def _start_lines(self) -> None:
        """The nth best cell gets 1/n as many as the best. Each starts where its next move would."""
        cells = self._tree.sides[0].cells
        heaps, listed = cells.heaps, np.flatnonzero(cells.heaps.roots != NONE).tolist()
        due = {cell: place * (self._lines_from[cell] + 1) for place, cell in enumerate(listed, 1)}
        for cell in sorted(due, key=due.__getitem__)[: _LINES - len(self._lines)]:
            node = int(heaps.entries[heaps.roots[cell], PAYLOAD])
            game = Playthrough(board_of(self._space, self._tree.store.states[node]))
            episode = EpisodeState(visits=self._visits)
            self._lines.append(_Line(game, episode, node, cell))
            self._lines_from[cell] += 1

    def _consult(self) -> Steps[int]:
        """One call of the network, which gives each line a push."""
        self._lines = [line for line in self._lines if line.patience and not line.is_lost]
        if len(self._lines) < _LINES:
            self._start_lines()
        if not self._lines:
            return RUNNING
        boards = np.stack([line.game.board for line in self._lines])
        pushes = choose(self._model, boards, [line.episode for line in self._lines])
        for line, push in zip(self._lines, pushes, strict=True):
            line.is_lost = push == NO_ACTION
            if not line.is_lost and (status := (yield from self._follow(line, push))) != RUNNING:
                return status
        return RUNNING

    def _follow(self, line: _Line, push: int) -> Steps[int]:
        box, direction = divmod(push, 4)
        target = int(push_targets(np.array(push), self.board.shape[1]))
        # A move of the search takes one box, and to another square than it came from.
        if line.source != NONE and (box != line.stance >> 2 or target == line.source):
            status = yield from self._enter_move(line)
            if status != RUNNING or line.is_lost:
                return status
        line.game.push(push)
        line.source = box if line.source == NONE else line.source
        line.stance, line.patience = 4 * target + (direction ^ 2), line.patience - 1
        if line.game.solved or not line.patience:
            return (yield from self._enter_move(line))
        return RUNNING

    def _enter_move(self, line: _Line) -> Steps[int]:
        self._make_room(self._tree, 0)
        side, boxes = self._tree.sides[0], self._tree.store.states[line.node, :-1]
        slot = int(np.searchsorted(boxes, line.source))
        add_entry(side.cells, line.cell, -1, (line.node, slot, line.stance, 0))
        status = yield from self._visit(self._tree, 0, 1, line.cell)
        node, cell = int(side.counts[LAST_NODE]), int(side.counts[LAST_CELL])
        line.patience = _PATIENCE if cell < line.cell else line.patience
        line.node, line.cell, line.source, line.is_lost = node, cell, NONE, cell == NONE
        return status


def fess(board: Array, budget: Budget, model: "Model") -> Outcome:
    return run_search(lambda: AdvisedSearch(board, budget, model))
