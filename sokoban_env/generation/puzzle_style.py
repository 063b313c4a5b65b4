"""The puzzle style: improve a room by hill climbing, until its boxes must go out of their way.

Each step edits a wall or a goal and labels the room by a backward search. The edit stays if the
room's farthest start is no worse: many pushes, for boxes that are only a few steps from the goals.
"""

from sokoban_env.generation.chambers import carve_chambers
from sokoban_env.generation.default_style import Recipe, can_leave
from sokoban_env.generation.edits import edit_room
from sokoban_env.generation.layers import Work, label_room, pick_start
from sokoban_env.generation.pulling_apart import measure_steps
from sokoban_env.generation.splits import ANY_SPLIT, split_of
from sokoban_env.kernels.backward import DEPTH
from sokoban_env.kernels.jit import Array, inline, inner
from sokoban_env.kernels.prng import below
from sokoban_env.rules import FLOOR, GOAL, WALL, copy_into, find_all, offset

SEARCH_STATES = 150_000  # after which a search ends with its current layer
_FIRST_GOALS = 3  # a search costs several times more with each box, so most steps have only these
_DRAWS = 60  # of an edit that keeps the room's looks
_NO_SCORE = -(2**30)


@inner
def _add_goals(work: Work, width: int, count: int, grouping: int, stream: Array) -> bool:
    """Add goals until there are `count`, each beside another with a chance of `grouping` in 8."""
    room, floor = work.room, work.steps[: find_all(work.room, FLOOR, work.steps)]
    placed, step = find_all(room, GOAL, work.floor), offset(below(stream, 4), width)
    while placed < count:
        is_grouped = placed > 0 and below(stream, 8) < grouping
        for draw in range(_DRAWS):
            if draw or below(stream, 2):  # or else the row of goals goes on
                step = offset(below(stream, 4), width)
            cell = floor[below(stream, len(floor))]
            if is_grouped and draw < _DRAWS // 2:
                cell = work.floor[below(stream, placed) if draw else placed - 1] + step
            if room[cell] == FLOOR and can_leave(room, width, cell):
                break
        else:
            return False
        room[cell], work.floor[placed] = FLOOR | GOAL, cell
        placed += 1
    return True


@inner
def _flaws(room: Array, width: int) -> tuple[int, int, int]:
    """The numbers of dead ends, of goals beside no other, and of goals that no box can enter."""
    dead_ends = lone_goals = shut_goals = 0
    for cell in range(len(room)):
        if room[cell] != WALL:
            exits = flags = 0
            for direction in range(4):
                beside = room[cell + offset(direction, width)]
                exits, flags = exits + (beside != WALL), flags | beside
            dead_ends += exits < 2
            if room[cell] & GOAL:
                lone_goals += not flags & GOAL
                shut_goals += not can_leave(room, width, cell)
    return dead_ends, lone_goals, shut_goals


@inner
def _price_squares(work: Work, width: int, goals: Array, on_goal: int) -> None:
    """Set what a box costs on each square: its steps from a goal, or `on_goal` if it has none."""
    measure_steps(work.room, width, goals, work.steps, work.region.cells)
    square = 0
    for cell in range(len(work.room)):
        if work.room[cell] != WALL:
            square += 1
            work.costs[square] = work.steps[cell] or on_goal


@inline
def _is_in_split(room: Array, width: int, split: int) -> bool:
    return split == ANY_SPLIT or split_of(room, width) == split


@inner
def _edit_best_room(
    work: Work, width: int, shape: tuple[int, int], dead_ends: int, split: int, stream: Array
) -> bool:
    """Make `work.room` an edit of the best room with no more flaws, or at most `dead_ends`."""
    before = _flaws(work.best_room, width)
    for _ in range(_DRAWS if split == ANY_SPLIT else 4 * _DRAWS):
        copy_into(work.room, work.best_room)
        if edit_room(work.room, width, shape, work.region, work.floor, stream):
            after = _flaws(work.room, width)
            is_tidy = after[0] <= dead_ends and after[1] <= before[1] and after[2] == 0
            if is_tidy and _is_in_split(work.room, width, split):
                return True
    return False


@inner
def design_room(
    recipe: Recipe,
    work: Work,
    shape: tuple[int, int],
    boxes: int,
    pushes: tuple[int, int],
    effort: int,
    stream: Array,
) -> tuple[bool, int]:
    """Make `work.room`, with its goals and then one free cell first in `work.floor`.

    `pushes` is the depth that is needed and the depth beyond which more is no better. `effort`
    counts labelled states. Returns whether there is a room, and the work spent.
    """
    room, width, inside = work.room, recipe.widths[1], (shape[0] - 2) * (shape[1] - 2)
    area = 8 + 3 * boxes + below(stream, min(inside // 3, 40))
    area = recipe.walk_steps or min(area, max(2 * inside // 3, 2 * boxes + 4))
    carve_chambers(room, width, shape, min(area, inside), work.floor, stream)
    grouping = 8 if below(stream, 3) else below(stream, 8)
    dead_ends = int(below(stream, 4) == 0)
    on_goal = 0 if recipe.allow_box_on_goal or below(stream, 4) == 0 else 5
    spent, best = 10 * len(room), _NO_SCORE
    for count in (min(boxes, _FIRST_GOALS), boxes):
        if not _add_goals(work, width, count, grouping, stream):
            return False, spent
        split = recipe.split if count == boxes else ANY_SPLIT
        copy_into(work.best_room, room)
        best, best_depth, start = _NO_SCORE, 0, spent
        for step in range(min(2 * pushes[1] + 2, 1 + effort // 2000)):
            needs_edit = step > 0 or not _is_in_split(room, width, split)
            if needs_edit and not _edit_best_room(work, width, shape, dead_ends, split, stream):
                break
            goals = work.floor[: find_all(room, GOAL, work.floor)]
            spent += 4 * len(room) + label_room(
                work, width, goals, True, (0, pushes[1]), SEARCH_STATES
            )
            depth = work.table.counts[DEPTH]
            _price_squares(work, width, goals, on_goal)
            score = 3 * depth - 2 * pick_start(work, goals, depth, False, True, stream)[1]
            if score >= best:
                best, best_depth = score, depth
                copy_into(work.best_room, room)
            if spent - start > effort * (2 if count == boxes and best_depth < pushes[0] else 1):
                break
        copy_into(room, work.best_room)
    _price_squares(work, width, work.floor[: find_all(room, GOAL, work.floor)], on_goal)
    for cell in range(len(room)):
        if room[cell] == FLOOR:
            work.floor[boxes] = cell
    return best > _NO_SCORE, spent
