import random

import numpy as np
import pytest

from agents import computed_planes
from agents.networks.cpu import routes
from sokoban_env import Level
from sokoban_env.observations import propositions
from tests import reference

pytestmark = pytest.mark.kernels


def settled(game):
    return game._replace(player=min(reference.walks(game)))


def pushes_of(game, box):
    """{(game, where that box is): fewest pushes}, while the other boxes stay put."""
    found, queue = {(settled(game), box): 0}, [(settled(game), box)]
    for state, cell in queue:
        for (pushed, direction), after in reference.pushes(state).items():
            onward = settled(after), reference.ahead(cell, direction)
            if pushed == cell and onward not in found:
                found[onward] = found[state, cell] + 1
                queue.append(onward)
    return found


def to_goal(game, box, goals):
    counts = (pushes for (_, cell), pushes in pushes_of(game, box).items() if cell in goals)
    return min(counts, default=np.inf)


def room_change(before, after):
    change = len(reference.walks(after)) - len(reference.walks(before))
    return change / (abs(change) + 3)


@pytest.mark.parametrize("seed", range(30))
def test_route_planes_agree_with_a_search_over_one_boxes_pushes(seed):
    # With a spare box, no square is left out as dead.
    text = reference.random_level(random.Random(seed), (6, 7), goals=2, spare=1, walls=0.2)
    game, board = reference.parse(text), Level(text).board
    planes = computed_planes(propositions(board), "routes")[..., -routes.ROUTE_PLANES :]
    empty_goals, expected = game.goals - game.boxes, np.zeros((*board.shape, routes.SCALAR_PLANES))

    for (box, direction), after in reference.pushes(game).items():
        target, own = reference.ahead(box, direction), planes[box][direction:]
        left = to_goal(after, target, empty_goals)
        assert own[routes.REVERSIBLE] == ((settled(game), box) in pushes_of(after, target))
        assert own[routes.GOAL_IN_REACH] == pytest.approx(8 / (8 + left))
        assert own[routes.NEARER_GOAL] == (left < to_goal(game, box, empty_goals))
        assert own[routes.ROOM_CHANGE] == pytest.approx(room_change(game, after))

    for box in game.boxes:
        for (after, cell), pushes in pushes_of(game, box).items():
            if pushes:
                comes_back = (settled(game), box) in pushes_of(after, cell)
                left = to_goal(after, cell, empty_goals)
                found = 8 / (8 + pushes), comes_back, 8 / (8 + left), room_change(game, after)
                expected[cell] = np.maximum(expected[cell], found)
    assert planes[..., : routes.SCALAR_PLANES] == pytest.approx(expected)
