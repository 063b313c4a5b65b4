"""The packing planes, against every order of goals and boxes in the plain-Python rules."""

import random

import numpy as np
import pytest

from agents import computed_planes
from agents.networks.cpu import packing
from sokoban_env import Level
from sokoban_env.observations import propositions
from tests import reference
from tests.agents.test_routes import to_goal

pytestmark = pytest.mark.kernels


def planes_of(text):
    planes = computed_planes(propositions(Level(text).board), "packing")
    return planes[..., -packing.PACKING_PLANES :]


def marked(planes, plane):
    return set(map(tuple, np.argwhere(planes[..., plane]).tolist()))


def can_fill(floor, boxes, goals, first=None):
    """The boxes go in one at a time. Those that wait are in nobody's way; the others are walls."""
    for goal in [first] if first else goals:
        for box in boxes:
            sides = {reference.ahead(box, side) for side in range(4)} & floor
            games = (reference.Game(floor, frozenset(), frozenset({box}), each) for each in sides)
            arrives = any(to_goal(game, box, {goal}) < np.inf for game in games)
            if arrives and can_fill(floor - {goal}, boxes - {box}, goals - {goal}):
                return True
    return not goals


def test_ready_goals_agree_with_a_search_over_all_orders():
    verdicts = []
    for seed in range(400):
        text = reference.random_level(random.Random(seed), (7, 7), goals=2, walls=0.12)
        game, planes = reference.parse(text), planes_of(text)
        if game.boxes & game.goals or marked(planes, packing.UNFILLABLE):
            continue
        for goal in game.goals:
            truth = can_fill(game.floor, game.boxes, game.goals, goal)
            verdicts.append((goal in marked(planes, packing.READY), truth))
    assert (True, False) not in verdicts
    assert verdicts.count((False, False)) > 2 * verdicts.count((False, True))
    assert verdicts.count((True, True)) > 30


def test_a_dead_end_is_packed_from_the_back():
    planes = planes_of("##########\n####     #\n#... $$$@#\n####     #\n##########")
    assert marked(planes, packing.READY) == {(2, 1)}
    assert planes[2, 1:4, packing.EARLY] == pytest.approx([1, 1 / 2, 1 / 3])
    assert not marked(planes, packing.UNFILLABLE) | marked(planes, packing.IN_THE_WAY)


def test_a_box_that_passes_over_a_goal_is_in_the_way_and_goes_on():
    planes = planes_of("##########\n####     #\n#..*@ $$ #\n####     #\n##########")
    assert marked(planes, packing.IN_THE_WAY) == {(2, 3)}
    assert marked(planes, packing.READY) == {(2, 1)}
    assert planes[2, 3, packing.READY_IN_REACH + 3] == pytest.approx(8 / 9)
    assert planes[2, 3, packing.NEARER_READY :].tolist() == [0, 0, 0, 1]


def test_goals_behind_frozen_boxes_cannot_be_filled():
    planes = planes_of("##########\n####     #\n#.**@ $  #\n####     #\n##########")
    assert marked(planes, packing.UNFILLABLE) == {(2, 1)} and not marked(planes, packing.READY)


@pytest.mark.parametrize(("boxes", "ready"), [(62, 1), (63, 63)])
def test_with_too_many_boxes_every_goal_counts_as_ready(boxes, ready):
    wall, aisle = "#" * (2 * boxes + 5), "#" * (boxes + 1) + " " * (boxes + 3) + "#"
    rows = wall, aisle, "#" + "." * boxes + " " + "$" * boxes + " @#", aisle, wall
    assert len(marked(planes_of("\n".join(rows)), packing.READY)) == ready
