"""One warehouse from one seed: the hardest of a few drafts, with its boxes tangled further."""

from math import isqrt
from typing import NamedTuple

import numpy as np

from sokoban_env.compiler.jit import Array
from sokoban_env.errors import GenerationError
from sokoban_env.generation.by_distance import MOVES_A_PUSH, Aim
from sokoban_env.generation.default_style import Recipe
from sokoban_env.generation.warehouse.floor_plan import new_site
from sokoban_env.generation.warehouse.hauls import new_yard, write_pushes
from sokoban_env.generation.warehouse.packing import measure_packing
from sokoban_env.generation.warehouse.probe import new_probe
from sokoban_env.generation.warehouse.unpacking import CLEAR_OF_GOALS, Round, new_beam, play_round
from sokoban_env.generation.warehouse.winding import Brief, make_room
from sokoban_env.kernels.backward import LONGEST
from sokoban_env.kernels.box_paths import UNREACHABLE
from sokoban_env.kernels.prng import draw_seeds
from sokoban_env.kernels.pushes import push_targets
from sokoban_env.lurd import Playthrough, actions_of, to_lurd
from sokoban_env.rules import BOX, FLOOR, GOAL, PLAYER, reach

LONGEST_SIDE, MOST_BOXES = 32, 50
_POSITIONS_A_TRY = 2000
_QUICK_TRIES = 5  # in each round of a draft
_TRIES_A_DRAFT = 8  # more tries also buy more rooms to choose from
_A_TANGLE, _A_LENGTH = 0.6, 0.01  # how these count in that choice, beside the trouble of packing
_TANGLING_ROUNDS = 2
_ROOMS, _LENIENT_ROOMS, _ROOMS_A_SIZE = 300, 8, 20
_CELLS_A_BOX = 7  # of the board, where a range of boxes leaves a choice
_A_PUSH, _TOO_NEAR, _TOO_FAR = 2, -50, -8  # what a loose box is worth for each push of its distance


class Warehouse(NamedTuple):
    """A level, and the shortest solution that the generator knows."""

    board: Array  # (height, width)
    pushes: Array  # each is 4 * the box's cell + the direction

    def length(self, by_pushes: bool) -> int:
        return len(self.pushes if by_pushes else to_lurd(self.board, self.pushes, True))

    def way_home(self, by_pushes: bool) -> list["Warehouse"]:
        """The states before each push or move of the solution, the last one first."""
        game, way, done = Playthrough(self.board), list[Warehouse](), 0
        lurd = to_lurd(self.board, self.pushes, True)
        for direction, letter in zip(actions_of(self.board, lurd, False), lurd, strict=True):
            if not (by_pushes and way and len(way[-1].pushes) == len(self.pushes) - done):
                way.append(Warehouse(game.board.copy(), self.pushes[done:]))
            game.move(direction)
            done += letter.isupper()
        return way[::-1]


class _Play(NamedTuple):
    level: Warehouse
    length: int  # in the unit of the aim
    trouble: int  # the probe's


class _Draft(NamedTuple):
    """A room with a quick play, which shows whether it is worth a longer one."""

    play: _Play
    distances: Array
    hardness: float


class _Designer:
    def __init__(self, recipe: Recipe, aim: Aim | None, seed: int) -> None:
        # One edit takes a room to another split, so the splits must not start from the same rooms.
        self.rng = np.random.default_rng([seed, recipe.split + 1])
        self.recipe, self.stream = recipe, draw_seeds(self.rng, 1)
        self.canvas = recipe.heights[1], recipe.widths[1]
        self.yard, self.probe = new_yard(self.canvas), new_probe(self.canvas[0] * self.canvas[1])
        self.tries = max(recipe.positions // _POSITIONS_A_TRY, 2)
        self.asked = aim

    def _draw(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def _draw_size(self) -> None:
        recipe = self.recipe
        shape = self._draw(*recipe.heights), self._draw(*recipe.widths)
        self.site, self.inside = new_site(self.canvas, shape), (shape[0] - 2) * (shape[1] - 2)
        fitting = max(min(recipe.boxes[1], self.inside // _CELLS_A_BOX), recipe.boxes[0])
        self.boxes = self._draw(recipe.boxes[0], fitting)
        most = max(recipe.depth * self.boxes // 5, 1)
        aim = self.aim = self.asked or Aim(1, min(most, LONGEST), True, False)
        is_drawn = self.asked and aim.high < LONGEST
        self.wanted = self._draw(aim.low, aim.high) if is_drawn else aim.high
        self.unit = 1 if aim.by_pushes else MOVES_A_PUSH

    def _make_room(self, failures: int) -> bool:
        """After each failure a room is larger and winds more, which makes solutions longer."""
        boxes, rng = self.boxes, self.rng
        area = (20 + boxes * rng.uniform(5, 7.5)) * (1 + failures // _ROOMS_A_SIZE / 8)
        area = min(self.recipe.walk_steps or area, self.inside * rng.uniform(0.6, 0.75))
        cramped = self._draw(0, boxes // 2) + failures // 10
        edits = area * rng.uniform(0.3, min(1.5 + self.tries / 8, 5) + min(failures / 10, 2))
        brief = Brief(boxes, int(area), cramped, int(edits), self.recipe.split)
        if not make_room(self.site, self.yard.paths, brief, self.probe.distances, self.stream):
            return False
        return bool((self.site.room == FLOOR).any())

    def _unpack(self, room: Array, tries: int) -> _Play | None:
        """Play a room backwards, with so many tries for each box."""
        distances, boxes = self.probe.distances, self.boxes
        pushes_wanted = -(-self.wanted // self.unit)
        # A solution is about half as long again as the boxes' distances from the nearest goal.
        far_enough = max(2 * pushes_wanted // (3 * boxes), CLEAR_OF_GOALS + 2)
        worth = _A_PUSH * np.minimum(distances, far_enough)
        worth += _TOO_FAR * np.maximum(distances - far_enough, 0)
        worth += _TOO_NEAR * np.maximum(CLEAR_OF_GOALS - distances, 0)
        player = int(self.rng.choice(np.flatnonzero(room == FLOOR)))
        beam = new_beam(min(max(2 * isqrt(tries) // 3, 1), 16), room, player, worth)
        play, last = None, boxes + _TANGLING_ROUNDS
        for number in range(1, last + 1):
            packed = max(boxes - number, 0)
            space = 2 * packed + 6 if packed else np.count_nonzero(room) * (last - number) // 10
            share = 0.3 + 0.7 * number / boxes if packed else 2
            probes = packed <= (tries - _QUICK_TRIES) // 4
            now = Round(number, number <= boxes, packed, int(space), int(share * tries) + 2, probes)
            row = play_round(self.yard, self.probe, beam, now, self.stream)
            if row < 0:
                break
            play = beam.play(row)
            if distances[play[0] & BOX > 0].sum() >= pushes_wanted:
                return self._finish(*play)
        if play is None or np.count_nonzero(play[0] == FLOOR | BOX | GOAL) > self.most_on_goals:
            return None
        return self._finish(*play)

    def _finish(self, cells: Array, player: int, hauls: Array, trouble: int) -> _Play | None:
        yard, width = self.yard, self.yard.width
        player = int(self.rng.choice(yard.region.cells[: reach(yard.region, cells, width, player)]))
        pushes = np.empty(4 * len(cells) * len(hauls), np.int64)
        count = write_pushes(yard, cells.copy(), player, hauls, hauls.copy(), cells.copy(), pushes)
        # The boxes may fill the goals before the end, each on another goal than its own.
        sources, is_goal = pushes[:count] >> 2, (cells & GOAL > 0).astype(int)
        targets = push_targets(pushes[:count], width)
        gains = np.cumsum([0, *(is_goal[targets] - is_goal[sources])])
        count = int(np.argmax(gains == gains[-1]))
        cells[player] |= PLAYER
        level = Warehouse(cells.reshape(self.canvas), pushes[:count].copy())
        return _Play(level, level.length(self.aim.by_pushes), trouble) if count else None

    def _is_promising(self, longest: int) -> bool:
        """Whether the room's farthest places could give the least length, or a new best."""
        distances = np.sort(self.probe.distances[self.probe.distances < UNREACHABLE])
        return bool(
            2 * self.unit * distances[-self.boxes :].sum() >= min(self.aim.low, 2 * longest)
        )

    def _starts(self, found: Warehouse, length: int, count: int) -> list[Warehouse]:
        """The level, if need be from a later state of its solution; and then other such states."""
        aim = self.aim
        if count == 1 and length <= aim.high:
            return [found]
        way = found.way_home(aim.by_pushes)[: aim.high]
        first = way[-1 if length <= aim.high else self.wanted - 1]
        others = way[min(aim.low, length) - 1 :]
        starts = {(first.board & BOX).tobytes(): first}
        for index in self.rng.permutation(len(others)):
            starts.setdefault((others[index].board & BOX).tobytes(), others[index])
        return [*starts.values()][:count]

    def _draft(self) -> _Draft | None:
        play = self._unpack(self.site.room, min(self.tries, _QUICK_TRIES))
        if play is None:
            return None
        distances = self.probe.distances.copy()
        places = int(np.count_nonzero((distances > 0) & (distances < UNREACHABLE)))
        packing = measure_packing(self.site, self.yard.paths, self.boxes, max(places, 1))
        hardness = packing + _A_TANGLE * play.trouble**0.5 + _A_LENGTH * len(play.level.pushes)
        return _Draft(play, distances, hardness)

    def _drafts(self) -> list[_Draft]:
        """Some that are long enough, with the same number of boxes; or else the longest alone."""
        enough, longest = list[_Draft](), list[_Draft]()
        failures = 0
        for _ in range(self.recipe.room_tries if self.recipe.room_tries > 0 else _ROOMS):
            if failures % _ROOMS_A_SIZE == 0 and not enough:
                self._draw_size()
            slack = self.boxes // 8 + failures // (3 * _ROOMS_A_SIZE)
            self.most_on_goals = self.boxes if self.recipe.allow_box_on_goal else slack
            most = longest[0].play.length if longest else 0
            draft = (
                self._draft() if self._make_room(failures) and self._is_promising(most) else None
            )
            if draft and draft.play.length >= self.aim.low:
                enough.append(draft)
            elif draft and draft.play.length > most:
                longest = [draft]
            failures += not enough
            is_lenient = longest and not self.aim.strict and failures >= _LENIENT_ROOMS
            # A short level is cut from the end of a solution, so choosing would gain it nothing.
            is_cut = enough and enough[0].play.length > self.aim.high
            if is_lenient or is_cut or len(enough) > self.tries // _TRIES_A_DRAFT:
                break
        return enough or longest

    def design(self, starts: int) -> list[Warehouse]:
        if not (drafts := self._drafts()):
            raise GenerationError("use fewer boxes, a larger size, or more room tries")
        aim, draft = self.aim, max(drafts, key=lambda each: each.hardness)
        play = draft.play
        if play.length < aim.low and aim.strict:
            raise GenerationError(
                f"the longest seen was {play.length} {'pushes' if aim.by_pushes else 'moves'}; "
                "more boxes or a larger size give longer solutions"
            )
        if self.tries > _QUICK_TRIES and aim.low <= play.length <= aim.high:
            self.probe.distances[:] = draft.distances
            tangled = self._unpack(play.level.board.ravel() & (FLOOR | GOAL), 2 * self.tries)
            if tangled and tangled.length >= aim.low and tangled.trouble >= play.trouble:
                play = tangled
        return self._starts(play.level, play.length, starts)


def design_warehouse(recipe: Recipe, aim: Aim | None, starts: int, seed: int) -> list[Warehouse]:
    """Up to `starts` levels in one room. If there is none, the error's message is advice."""
    return _Designer(recipe, aim, seed).design(starts)
