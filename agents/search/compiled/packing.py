"""What feature-space search knows of a level: an order to fill goals in, and who blocks whom."""

from typing import NamedTuple

import numpy as np

from agents.search.compiled.space import Space
from agents.search.compiled.store import Arena
from sokoban_env.deadlocks.squares import Maze
from sokoban_env.kernels.box_paths import (
    UNREACHABLE,
    add_stance,
    add_start,
    clear_paths,
    find_blocks,
    sides_apart,
    spread,
    steps_to,
)
from sokoban_env.kernels.jit import Array, kernel
from sokoban_env.rules import BOX, GOAL, WALL, Region, offset, reach

FAR = 200  # a distance that stands for "never"
NO_LAYER = 30_000
_MOST_LAYERS, _MOST_HOTSPOT_CELLS = 128, 2500


class Plan(NamedTuple):
    """For one direction of search. Its targets are filled layer by layer."""

    layer: Array  # (cells,) of each target; NO_LAYER elsewhere
    sizes: Array  # (layers,)
    distance: Array  # (layers, cells) to a layer's targets, once the earlier layers are full
    stranded: Array  # (layers, cells) whether no target of this or a later layer can be reached
    usable: Array  # (cells,)
    hindrance: Array  # (cells, cells) how much a box on one cell lengthens the way from another
    doorway: Array  # (cells,) whether a box here cuts the empty maze in two


@kernel
def _distances(maze: Maze, cells: Array, targets: Array, pulling: bool, result: Array) -> None:
    find_blocks(maze.paths, cells, maze.width)
    clear_paths(maze.paths)
    for target in targets:
        if cells[target] != WALL:
            add_start(maze.paths, maze.width, target)
    spread(maze.paths, cells, maze.width, pulling)
    for cell in range(len(cells)):
        steps = steps_to(maze.paths, cell)
        result[cell] = FAR if steps == UNREACHABLE else min(steps, FAR - 1)
    for target in targets:
        result[target] = 0


@kernel
def _doorways(maze: Maze, result: Array) -> None:
    find_blocks(maze.paths, maze.empty, maze.width)
    for cell in range(len(result)):
        result[cell] = maze.empty[cell] != WALL and sides_apart(maze.paths, maze.width, cell) > 1


@kernel
def _ease_of_removal(maze: Maze, region: Region, cells: Array, sinks: Array, goal: int) -> int:
    """2 if the goal's box can be pulled to a sink, 1 if to any square off the goals, else 0."""
    paths, outside = maze.paths, region.latest[0]
    for sink in sinks:
        if region.stamps[sink] <= outside:
            reach(region, cells, maze.width, sink)
    cells[goal] ^= BOX
    find_blocks(paths, cells, maze.width)
    clear_paths(paths)
    for side in range(4):
        if region.stamps[goal + offset(side, maze.width)] > outside:
            add_stance(paths, maze.width, 4 * goal + side, 0, -1)
    spread(paths, cells, maze.width, True)
    cells[goal] ^= BOX
    for sink in sinks:
        if steps_to(paths, sink) < UNREACHABLE:
            return 2
    for stance in paths.stances[: paths.counts[0]]:
        if not cells[stance >> 2] & GOAL:
            return 1
    return 0


def _packing_layers(space: Space, boxes: Array) -> list[Array]:
    """Unpack the solved level: whatever can be pulled out now may be packed last."""
    cells = space.maze.empty.copy()
    left = np.flatnonzero(cells & GOAL)
    sinks = boxes[cells[boxes] & GOAL == 0]
    cells[left] |= BOX
    layers: list[Array] = []
    while len(left):
        ease = np.array(
            [
                _ease_of_removal(space.maze, space.region, cells, sinks, goal)
                for goal in left.tolist()
            ]
        )
        removed = (ease == ease.max()) | (len(layers) == _MOST_LAYERS - 1)
        layers.insert(0, left[removed])
        cells[left[removed]] ^= BOX
        left = left[~removed]
    return layers


def make_plan(space: Space, start: Array, backward: bool, arena: Arena) -> Plan:
    maze, boxes, size = space.maze, start[:-1].astype(np.int64), len(space.cells)
    layers = [boxes] if backward else _packing_layers(space, boxes)

    def distances(cells: Array, targets: Array) -> Array:
        result = np.zeros(size, np.uint8)
        _distances(maze, cells, targets, not backward, result)
        return result

    layer = np.full(size, NO_LAYER, np.int64)
    distance, stranded = arena.zeros((2, len(layers), size), np.uint8)
    walled = maze.empty.copy()
    for number, targets in enumerate(layers):
        layer[targets], distance[number] = number, distances(walled, targets)
        stranded[number] = distances(walled, np.concatenate(layers[number:])) == FAR
        walled[targets] = WALL
    all_targets = np.concatenate(layers)
    plain = distances(maze.empty, all_targets)
    usable = (maze.usable & (plain < FAR) if backward else maze.usable).astype(np.uint8)
    hindrance = arena.zeros((size, size) if size <= _MOST_HOTSPOT_CELLS else (0, 0), np.uint8)
    for cell in np.flatnonzero(usable & (layer == NO_LAYER))[: len(hindrance)]:
        walled = maze.empty.copy()
        walled[cell] = WALL
        longer = distances(walled, all_targets)
        hindrance[cell] = (longer > plain).astype(np.uint8) + ((longer == FAR) & (plain < FAR))
        hindrance[cell, cell] = 0
    doorway = np.zeros(size, np.uint8)
    _doorways(maze, doorway)
    return Plan(
        layer,
        np.array([len(each) for each in layers]),
        distance,
        stranded,
        usable,
        hindrance,
        doorway,
    )
