import csv
import itertools
import random
from contextlib import closing
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents import solve, solve_all
from agents.search.compiled.heuristics import new_heuristic
from agents.search.compiled.shortening import reordered
from agents.search.compiled.space import new_space
from agents.search.compiled.store import Arena
from agents.search.hints import Hints
from agents.search.running import SOLVERS
from sokoban_env import ExactTable, Level, LevelGenerator, SokobanError, load_levels
from sokoban_env.exact import TableTooLarge
from sokoban_env.kernels.assignment import manhattan_matching, new_assignment
from sokoban_env.lurd import actions_of, to_lurd
from sokoban_env.rendering.playing import LOST, Session
from tests import reference

pytestmark = pytest.mark.kernels
EASY = "######\n#    #\n#@$ .#\n# $. #\n######"
COMPLETE = ["auto", "fess", "astar", "bfs", "move-astar", "schokoban", "uct-star"]


@pytest.fixture(scope="module")
def cases():
    """(level, fewest pushes, fewest moves), about half of them solvable, some with spare boxes."""
    rng, solvable, unsolvable = random.Random(0), [], []
    while len(solvable) < 50:
        text = reference.random_level(
            rng, (6, 7), rng.randint(1, 2), rng.randint(0, 3) // 3, walls=0.1
        )
        pushes = reference.distance(reference.parse(text), by_pushes=True)
        (unsolvable if pushes is None else solvable).append((text, pushes))
    generated = map(str, LevelGenerator((7, 7), 3).levels(15, seed=0))
    solvable += [(text, reference.distance(reference.parse(text), True)) for text in generated]
    return [
        (Level(t), p, p and reference.distance(reference.parse(t), False))
        for t, p in solvable + unsolvable[:50]
    ]


@pytest.fixture(scope="module")
def hard():
    """Far more states than any test can visit, and no way to tell early."""
    return LevelGenerator((16, 16), 12, walk_steps=250).levels(1, seed=1)[0]


@pytest.mark.parametrize("algorithm", COMPLETE)
def test_complete_solvers_agree_with_exhaustive_search(cases, algorithm):
    for (level, pushes, moves), result in zip(
        cases, solve_all([case[0] for case in cases], algorithm), strict=True
    ):
        assert result.status == ("unsolvable" if pushes is None else "solved"), str(level)
        assert pushes is None or reference.solves(level, result.solution)
        assert algorithm != "astar" or result.pushes == pushes
        assert algorithm not in ("bfs", "move-astar") or result.moves == moves


@pytest.mark.parametrize("algorithm", sorted(set(SOLVERS) - set(COMPLETE) - {"pddl"}))
def test_other_solvers_solve_easy_levels_and_never_lie(cases, algorithm):
    assert reference.solves(EASY, solve(EASY, algorithm, iterations=10**6).solution)
    solved = []
    for level, pushes, moves in cases:
        result = solve(level, algorithm, iterations=20_000 if pushes else 3000)
        assert result.status in ("limit", "unsolvable" if pushes is None else "solved"), str(level)
        if result.solved:
            assert reference.solves(level, result.solution)
            assert result.pushes >= pushes and result.moves >= moves
        solved += [result.solved] if pushes else []
    assert sum(solved) > (0.55 if algorithm == "uct" else 0.8) * len(solved)


def test_the_planner():
    if not find_spec("up_fast_downward"):
        pytest.skip("the pddl extra is not installed")
    assert reference.solves(EASY, solve(EASY, "pddl").solution)
    assert solve("#####\n#$@.#\n#####", "pddl").status == "unsolvable"


def test_heuristics_keep_the_optimum_and_stronger_ones_search_less(cases):
    levels, fewest = [case[0] for case in cases], [case[1] for case in cases]
    work = []
    for name in ("none", "remaining-boxes", "manhattan", "min-matching", "push-distance"):
        results = list(solve_all(levels, "astar", heuristic=name))
        assert [result.pushes for result in results] == fewest
        work.append(sum(result.expansions for result in results if result.solved))
    assert work == sorted(work, reverse=True)
    for weighted, best in zip(solve_all(levels, "astar", weight=2), fewest, strict=True):
        assert best is None or best <= weighted.pushes <= 2 * best


def test_exact_tables_agree_with_exhaustive_search(cases):
    for level, pushes, moves in cases:
        assert ExactTable(level).distance(level) == pushes
        assert ExactTable(level, pushes=False).distance(level) == moves


def test_a_table_over_its_memory_cap_is_refused(hard):
    with pytest.raises(TableTooLarge, match="1024 MB"):
        ExactTable(hard)


@given(st.integers(0, 10**6), st.integers(0, 2))
def test_matching_against_all_permutations(seed, spare):
    level = Level(reference.random_level(random.Random(seed), (8, 8), 4, spare))
    game = reference.parse(level)
    best = min(
        sum(abs(g[0] - b[0]) + abs(g[1] - b[1]) for g, b in zip(game.goals, boxes, strict=True))
        for boxes in itertools.permutations(game.boxes, 4)
    )
    assert manhattan_matching(new_assignment(6), level.board.ravel(), 8) == best


def test_push_distances_are_those_of_a_lone_box(cases):
    for level, *_ in cases[:12]:
        game, space = reference.parse(level), new_space(level.board, True, Arena(9))[0]
        table = new_heuristic("push-distance", space, Arena(9)).distances[0].reshape(level.shape)
        for box in game.floor:
            alone = game._replace(goals=frozenset([min(game.goals)]), boxes=frozenset([box]))
            found = [
                reference.distance(alone._replace(player=cell), True) for cell in game.floor - {box}
            ]
            assert min(table[box], 99) == min([d for d in found if d is not None], default=99)


def test_reordering_saves_moves():
    level = Level("#########\n#@$.  $.#\n#       #\n# $.    #\n#########")
    detour = "RdrrruRdllllldR"
    assert reference.solves(level, detour)
    pushes = reordered(level.board, actions_of(level.board, detour, pushes=True))
    shorter = to_lurd(level.board, pushes, pushes=True)
    assert reference.solves(level, shorter)
    assert len(shorter) < len(detour)


@pytest.mark.parametrize("algorithm", ["bfs", "astar", "vanillaban", "q-table"])
def test_limits(hard, algorithm):
    limited = solve(hard, algorithm, iterations=20)
    assert (limited.status, limited.solution, limited.expansions) == ("limit", None, 20)
    assert solve(hard, algorithm, time_limit=1e-9).status == "limit"
    assert solve(hard, algorithm, time_limit=None, memory_mb=0.05).status == "limit"


def test_a_seed_repeats_and_workers_change_nothing():
    levels = load_levels("starter")[8:16]

    def run(**options):
        return [(r.solution, r.expansions) for r in solve_all(levels, "schokoban", **options)]

    assert run(seed=1) == run(seed=1, jobs=2) != run(seed=2)


def test_a_board_of_the_largest_size():
    board = np.pad(np.ones((253, 253), np.uint8), 1)
    board[250, 249:252], board[3, 3], board[3, 9] = (9, 3, 5), 3, 5
    assert solve(Level.from_board(board)).pushes == 7


@pytest.mark.parametrize(
    "options", [{"algorithm": "x"}, {"algorithm": "levin"}, {"time_limit": 0}, {"heuristic": "x"}]
)
def test_bad_options_raise(options):
    with pytest.raises(SokobanError):
        solve(EASY, **options)


@pytest.mark.parametrize(
    ("algorithm", "measure", "count"), [("astar", "pushes", 1000), ("bfs", "moves", 40)]
)
def test_known_optima_on_boxoban(data, algorithm, measure, count):
    with (data / "expected/boxoban_test_optimal.tsv").open() as file:
        optima = [int(row[measure]) for row in csv.DictReader(file, delimiter="\t")]
    results = solve_all(load_levels(data / "boxoban/unfiltered/test")[:count], algorithm)
    assert [getattr(result, measure) for result in results] == optima[:count]


def test_kroegers_ranking_on_cbc(data):
    levels = load_levels(data / "collections/cbc")
    solved = [
        sum(r.solved for r in solve_all(levels, name, iterations=1000))
        for name in ("vanillaban", "schokoban")
    ]
    assert solved[0] < solved[1] == 60


def test_slicing_by_time_does_not_change_a_solution(monkeypatch):
    level = load_levels("starter")[-1]
    usual = solve(level, "fess")
    monkeypatch.setattr("agents.search.results.Budget.next_slice", lambda *_: 7)
    sliced = solve(level, "fess")
    assert (sliced.solution, sliced.expansions) == (usual.solution, usual.expansions)


def test_hints_lead_to_the_goal_or_say_that_it_is_lost():
    def hint():
        session.press("h")
        while session.is_thinking:
            assert session.frame().ndim == 3
        return session.hint()

    with closing(Hints()) as hints:
        session = Session([Level("#######\n#     #\n#@ $ .#\n#######")], hinter=hints)
        assert hint() == ("push the marked box right", [(17, 1, 1.0)])
        session.press("right")
        assert session.hint()[1]
        session.press("right")
        assert not session.hint()[1]
        assert hint()[1] == [(18, 1, 1.0)]
        for key in ("up", "right", "right", "down", "left", "left", "left"):
            session.press(key)
        assert hint() == (LOST, [])
