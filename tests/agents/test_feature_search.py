import itertools
import random
from dataclasses import fields

import numpy as np
import pytest

from agents import solve
from agents.actions import successors
from agents.search.compiled.features import supply
from agents.search.compiled.features.expert import find_plan
from agents.search.compiled.features.patterns import COUNT
from agents.search.compiled.features.portfolio import FeatureSearch, Ideas
from agents.search.results import Budget, SolverOptions
from benchmarks.feature_search import called_dead, known_solutions, learnt_patterns
from sokoban_env import ExactTable, Level, LevelGenerator
from sokoban_env.compiler.jit import kernel
from sokoban_env.deadlocks.quick import are_dead
from sokoban_env.lurd import to_lurd
from sokoban_env.rules import BOX, GOAL
from tests import reference

pytestmark = pytest.mark.kernels
LEVELS = LevelGenerator((8, 8), 4).levels(25, seed=3)


def reachable(level, most=1500):
    """Boards that pushes lead to, nearest first."""
    boards, seen = [level.board], set()
    for board in boards:
        children = successors(board[None], True, prune=False)
        for child in children.boards[children.actions >= 0]:
            if child.tobytes() not in seen and len(boards) < most:
                seen.add(child.tobytes())
                boards.append(child)
    return np.array(boards)


def test_patterns_agree_with_exact_tables_and_see_more_than_the_quick_tests():
    beyond = pulled = 0
    for level in LEVELS:
        boards, (forward, backward) = reachable(level), learnt_patterns(level, 2000)
        dead = np.array(called_dead(forward, boards))
        assert (ExactTable(level).distances(boards[dead]) < 0).all(), str(level)
        beyond += (dead & ~are_dead(boards)).sum()
        # Pulls lead back to the start from whatever pushes lead to; dead squares aside.
        assert not any(called_dead(backward, boards[~are_dead(boards)])), str(level)
        pulled += backward.counts[COUNT]
    assert beyond > 100
    assert pulled > 0


def test_no_state_of_a_known_solution_is_called_dead(data):
    for level, boards, _ in itertools.islice(known_solutions(), 0, None, 6):
        for patterns in learnt_patterns(level, 1000):
            assert not any(called_dead(patterns, boards[::10])), level.title


@pytest.mark.parametrize("idea", [None, *(field.name for field in fields(Ideas))])
def test_the_verdict_is_the_exact_tables_whichever_idea_is_off(idea):
    ideas, verdicts = Ideas(**{idea: False} if idea else {}), set()
    for level in LEVELS[:10]:
        boards = reachable(level, 300)
        boards = boards[~are_dead(boards) & (boards & (BOX | GOAL) == BOX).any((1, 2))][::8]
        for board, distance in zip(boards, ExactTable(level).distances(boards), strict=True):
            status, moves, _ = FeatureSearch(board, Budget(SolverOptions()), ideas).run()
            assert status == ("unsolvable" if distance < 0 else "solved")
            assert distance < 0 or reference.solves(Level.from_board(board), moves)
            verdicts.add(status)
    assert len(verdicts) == 2


@kernel
def match_all(matching, wishes, steps):
    supply.begin_matching(matching, steps)
    for wish in wishes:
        supply.match_box(matching, wish)
    return matching.counts[supply.LEFT_OUT], supply.steps_to_spare(matching)


def test_stranded_boxes_against_all_assignments():
    def left_out(wishes):
        orders = itertools.permutations(range(5), len(wishes))
        return min(sum(not w >> s & 1 for w, s in zip(wishes, o, strict=True)) for o in orders)

    rng = random.Random(0)
    for _ in range(200):
        wishes = [rng.getrandbits(5) & rng.getrandbits(5) for _ in range(4)]
        spare = sum(1 << s for s in range(5) if left_out([*wishes, 1 << s]) == left_out(wishes))
        assert match_all(supply.new_matching(), np.array(wishes), 31) == (left_out(wishes), spare)


def test_planning_counts_against_the_limit():
    level = LevelGenerator((16, 16), 12, walk_steps=250).levels(1, seed=1)[0]
    limited = solve(level, "fess", iterations=5)
    assert (limited.status, limited.expansions) == ("limit", 5)


def test_the_experts_pushes_are_those_of_the_solver_within_a_budget_of_states():
    for level in LEVELS[:8]:
        board, result = level.board, solve(level, "fess")
        for as_pushes in (True, False):
            assert to_lurd(board, find_plan(board, 10**6, as_pushes), as_pushes) == result.solution
        assert find_plan(board, 1, True) is None
    assert find_plan(Level("#######\n#. @$ #\n#######").board, 100, True) is None
    assert find_plan(Level("#####\n#@* #\n#####").board, 100, True) == []
