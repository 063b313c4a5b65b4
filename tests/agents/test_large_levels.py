"""Trainers on levels that no table or A* can label."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from agents import train
from agents.algorithms import ExpertIterationTrainer, ImitationTrainer
from agents.algorithms.imitation.alternatives import good_pushes
from agents.algorithms.imitation.experts import (
    ExactExpert,
    ExpertConfig,
    make_expert,
)
from sokoban_env import ExactTable, Level, LevelGenerator, SokobanError, is_solution
from sokoban_env.generation.splits import in_split
from sokoban_env.lurd import Playthrough, to_lurd
from sokoban_env.rules import BOX
from tests import reference

WAREHOUSES = LevelGenerator((12, 13), 9, style="warehouse", total_positions=10_000)
SMALL = LevelGenerator((7, 7), 2)
TINY = {"network.channels": 16, "network.blocks": 1, "validation_levels": 0, "steps": 1}
run = partial(train, progress=False)


@pytest.mark.parametrize("pushes", [True, False])
def test_the_default_expert_labels_a_warehouse_with_a_plan_that_solves_it(pushes):
    board = WAREHOUSES.levels(1, 0)[0].board
    expert = make_expert(ExpertConfig(), pushes, 36, board, plan_length=5)
    samples = expert.label_plan(board, expert.plan(board))
    plan = samples["actions"][samples["outcomes"] >= 0].tolist()
    assert is_solution(Level.from_board(board), to_lurd(board, plan, pushes))
    assert samples["distances"].tolist() == list(range(len(plan), 0, -1))
    assert samples["plans"][[3, -2]].tolist() == [plan[3:8], [*plan[-2:], -1, -1, -1]]


def test_a_demonstration_keeps_every_turn_and_few_of_the_straight_pushes():
    board = WAREHOUSES.levels(1, 0)[0].board
    expert = make_expert(ExpertConfig(dead_share=0), True, 36, board)
    kept, plan = expert.demonstrate(board, np.random.default_rng(0)), expert.plan(board)
    pushes = [(divmod(push // 4, board.shape[1]), push % 4) for push in plan]
    straight = {
        len(plan) - step
        for step, ((box, direction), push) in enumerate(pairwise(pushes), 1)
        if push == (reference.ahead(box, direction), direction)
    }
    left_out = set(range(1, len(plan) + 1)) - set(kept["distances"].tolist())
    assert left_out < straight and len(left_out) > len(straight) / 2


@pytest.mark.parametrize("slack", [0, 4])
def test_alternative_pushes_are_as_good_as_they_are_said_to_be(slack):
    others = optimal = 0
    for level in LevelGenerator((9, 9), 3, solution_pushes=(12, None)).levels(12, 0):
        table, plan = ExactTable(level), ExactExpert(ExpertConfig(), True, 12, level.board)
        samples = plan.label_plan(level.board, pushes := plan.plan(level.board))
        good = good_pushes(samples["boards"], pushes, slack)
        for row, push in np.argwhere(good):
            game = Playthrough(samples["boards"][row])
            game.push(push)
            assert table.distance(game.board) < len(pushes) - row + slack
        others += good.sum() - len(pushes)
        optimal += (samples["outcomes"] == samples["distances"][:, None] - 1).sum() - len(pushes)
    assert others > optimal / 8


def watched(kind, batches):
    class Watching(kind):
        def losses(self, batch):
            batches.append((batch.boards, batch.distances.numpy()))
            return super().losses(batch)

    return Watching


def test_generators_take_turns_and_keep_to_the_train_split(tmp_path):
    batches, settings = [], TINY | {"levels_per_iteration": 8, "batch_size": 100, "plan_weight": 1}
    run(watched(ImitationTrainer, batches), tmp_path, levels=[SMALL, WAREHOUSES], settings=settings)
    boards = batches[0][0]
    assert set(np.count_nonzero(boards & BOX, axis=(1, 2))) == {2, 9}
    assert in_split(boards, "train").all()


@pytest.mark.parametrize(
    ("algorithm", "levels", "cause"),
    [("ppo", [SMALL, SMALL], "mix has no effect"), ("exit", [SMALL, "starter"], "all generators")],
)
def test_a_mix_that_cannot_be_played_is_refused(algorithm, levels, cause, tmp_path):
    with pytest.raises(SokobanError, match=cause):
        run(algorithm, tmp_path, levels=levels, settings=TINY)


@pytest.mark.parametrize("share", [0, 1])
def test_expert_iteration_learns_lost_levels_from_the_solver(share, tmp_path):
    batches, settings = [], TINY | {"games_per_iteration": 2, "max_actions": 3, "curriculum": None}
    trainer = watched(ExpertIterationTrainer, batches)
    run(trainer, tmp_path, levels=WAREHOUSES, solver_share=share, settings=settings)
    assert (batches[0][1].max() > 3) == share
