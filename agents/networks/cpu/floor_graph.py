"""Boards as lists of floor cells with input features, so that no work is spent on walls.

Row 0 stands for every wall. The features turn and mirror as the board does, but for rare ties
in the packing planes.
"""

from typing import NamedTuple

import numpy as np

from agents.networks.cpu.packing import packing_planes
from agents.networks.cpu.routes import route_planes
from sokoban_env.compiler.jit import Array, inline, kernel, light
from sokoban_env.deadlocks.quick import is_safe_push
from sokoban_env.deadlocks.squares import Maze, load_maze, new_maze, pull_from_goals
from sokoban_env.kernels.box_paths import UNREACHABLE, steps_to
from sokoban_env.kernels.pushes import walking_distances
from sokoban_env.rules import (
    BOX,
    GOAL,
    PLAYER,
    WALL,
    Region,
    can_push,
    is_legal_push,
    new_region,
    offset,
    reached,
    survey,
)

BOX_FEATURE, _GOAL, _PLACED, _REACHED, _LIVE, _GOAL_DISTANCE, _PLAYER, _WALK_DISTANCE = range(8)
SCALAR_FEATURES = 8
# Each of these has one plane per direction.
_WALL_AHEAD, _ROOM_TO_PUSH, _LEGAL_PUSH, _SAFE_PUSH, _NEARER_GOAL, _FIRST_STEP = range(8, 32, 4)
DIRECTED_FEATURES = 6
COMPUTED_FEATURES = SCALAR_FEATURES + 4 * DIRECTED_FEATURES
WALK_FEATURES = (_PLAYER, _WALK_DISTANCE, *range(_FIRST_STEP, _FIRST_STEP + 4))
# The raw inputs are only what the observation shows: box, goal, both, player, and walls beside.
RAW_SCALARS, _RAW_PLAYER, _RAW_WALL_AHEAD = 4, 3, 4
_MORE_PLANES = {"routes": [route_planes], "packing": [route_planes, packing_planes]}


class FloorGraph(NamedTuple):
    features: Array  # (rows, planes) float32
    taps: Array  # (rows, 5) the rows above, right of, below and left of each row, then itself
    owners: Array  # (rows,) the board of each row; n for row 0
    rows: Array  # (n, cells) the row of each cell
    bounds: Array  # (n + 1,) the first row of each board


@inline
def _describe_cell(maze: Maze, region: Region, cells: Array, cell: int, features: Array) -> None:
    features[BOX_FEATURE], features[_GOAL] = cells[cell] & BOX != 0, cells[cell] & GOAL != 0
    features[_PLACED] = features[BOX_FEATURE] * features[_GOAL]
    features[_REACHED], features[_LIVE] = reached(region, cell), maze.live[cell]
    distance = steps_to(maze.paths, cell)
    features[_GOAL_DISTANCE] = distance / 6 if distance < UNREACHABLE else -0.5
    for direction in range(4):
        step = offset(direction, maze.width)
        features[_WALL_AHEAD + direction] = cells[cell + step] == WALL
        features[_ROOM_TO_PUSH + direction] = can_push(cells, cell, step) and maze.live[cell + step]
        stance = 4 * cell + (direction ^ 2)
        onward = maze.paths.steps[stance + 4 * step] + 1
        features[_NEARER_GOAL + direction] = onward == maze.paths.steps[stance] == distance
        if cells[cell] & BOX and is_legal_push(region, cells, cell, step):
            safe = is_safe_push(maze, cells, region.cells[0], 4 * cell + direction)
            features[_LEGAL_PUSH + direction], features[_SAFE_PUSH + direction] = 1, safe


@inline
def _describe_walks(
    graph: FloorGraph, rows: Array, region: Region, count: int, steps: Array, width: int
) -> None:
    """Mark on each cell how far the player is, and which first steps begin a shortest walk."""
    features, player = graph.features, region.cells[0]
    features[rows[player], _PLAYER] = 1
    for index in range(1, count):
        cell = region.cells[index]
        features[rows[cell], _WALK_DISTANCE] = steps[cell] / 8
        for direction in range(4):
            before = cell - offset(direction, width)
            if before == player:
                features[rows[cell], _FIRST_STEP + direction] = 1
            elif reached(region, before) and steps[before] < steps[cell]:
                for plane in range(_FIRST_STEP, _FIRST_STEP + 4):
                    if features[rows[before], plane]:
                        features[rows[cell], plane] = 1


@light
def _link(boards: Array, width: int, graph: FloorGraph) -> None:
    row = 0
    for index in range(len(boards)):
        cells, rows = boards[index], graph.rows[index]
        for cell in range(len(cells)):
            if cells[cell] != WALL:
                row += 1
                rows[cell], graph.owners[row], graph.taps[row, 4] = row, index, row
        graph.bounds[index + 1] = row + 1
        for cell in range(len(cells)):
            for direction in range(4 if rows[cell] else 0):
                graph.taps[rows[cell], direction] = rows[cell + offset(direction, width)]


@kernel
def _show(boards: Array, graph: FloorGraph) -> None:
    for index in range(len(boards)):
        for cell in range(boards.shape[1]):
            flags, row = boards[index, cell], graph.rows[index, cell]
            if row:
                features = graph.features[row]
                features[BOX_FEATURE], features[_GOAL] = flags & BOX != 0, flags & GOAL != 0
                features[_PLACED] = features[BOX_FEATURE] * features[_GOAL]
                features[_RAW_PLAYER] = flags & PLAYER != 0
                for direction in range(4):
                    features[_RAW_WALL_AHEAD + direction] = graph.taps[row, direction] == 0


@light
def _compute(
    maze: Maze, region: Region, steps: Array, boards: Array, walks: bool, graph: FloorGraph
) -> None:
    for index in range(len(boards)):
        cells, rows = boards[index], graph.rows[index]
        load_maze(maze, cells)
        pull_from_goals(maze, cells, True)
        count = walking_distances(region, cells, maze.width, survey(cells)[0], steps)
        for cell in range(len(cells)):
            if cells[cell] != WALL:
                _describe_cell(maze, region, cells, cell, graph.features[rows[cell]])
        if walks:
            _describe_walks(graph, rows, region, count, steps, maze.width)


def encode(boards: Array, walks: bool, inputs: str = "computed") -> FloorGraph:
    """Encode (n, height, width) boards. Without `walks`, only the player's region is computed."""
    count, height, width = boards.shape
    size, rows = height * width, 1 + int(np.count_nonzero(boards))
    features = RAW_SCALARS + 4 if inputs == "raw" else COMPUTED_FEATURES
    graph = FloorGraph(
        np.zeros((rows, features), np.float32),
        np.zeros((rows, 5), np.int64),
        np.full(rows, count, np.int64),
        np.zeros((count, size), np.int64),
        np.ones(count + 1, np.int64),
    )
    cells = boards.reshape(count, size).copy()
    _link(cells, width, graph)
    if inputs == "raw":
        _show(cells, graph)
    else:
        steps = np.zeros(size, np.int64)
        _compute(new_maze((height, width)), new_region(size), steps, cells, walks, graph)
    more = [each(boards, graph.rows) for each in _MORE_PLANES.get(inputs, ())]
    return graph._replace(features=np.hstack([graph.features, *more])) if more else graph
