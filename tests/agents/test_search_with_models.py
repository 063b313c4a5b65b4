import numpy as np
import pytest
import torch

from agents import Model, NetworkConfig, evaluate, load_model, solve, solve_all
from agents.actions import successors
from agents.search.guided import advised
from agents.search.guided.advised import AdvisedSearch
from agents.search.results import Budget, SolverOptions
from agents.search.running import GUIDED_SOLVERS
from sokoban_env import ExactTable, Level, LevelGenerator, SokobanError, load_levels
from sokoban_env.deadlocks.quick import are_dead
from sokoban_env.rules import BOX, GOAL
from tests import reference
from tests.agents.test_feature_search import reachable

LEVELS = LevelGenerator((8, 8), 4).levels(12, seed=3)


def untrained(architecture="residual", actions="pushes", **settings):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        return Model(NetworkConfig(architecture, actions, channels=16, blocks=1, **settings))


@pytest.mark.parametrize("name", ["boxoban", "boxoban-reward"])
def test_the_default_search_keeps_the_models_solutions_and_finds_the_rest(name):
    levels, model = [*LEVELS[:3], *load_levels("starter")[-4:]], load_model(name)
    alone = list(solve_all(levels, "policy", model))
    assert any(result.solved for result in alone)
    searched = evaluate(model, levels, "auto").results
    for level, played, found in zip(levels, alone, searched, strict=True):
        assert reference.solves(level, found.solution) and found.level == level
        assert not played.solved or played.solution == found.solution
        assert found.is_played == played.solved


def test_search_takes_over_from_play_within_the_same_limits():
    model, level = untrained(actions="moves", masks=False), load_levels("starter")[-1]
    played, plain, both = solve(level, "policy", model), solve(level), solve(level, model=model)
    assert not played.solved
    assert (both.solution, both.expansions) == (
        plain.solution,
        played.expansions + plain.expansions,
    )
    for iterations in (played.expansions, played.expansions + 3):
        limited = solve(level, model=model, iterations=iterations)
        assert (limited.status, limited.expansions) == ("limit", iterations)
    odd = ["#######\n#. @$ #\n#######", "#####\n#@* #\n#####"]
    assert [solve(text, model=model).status for text in odd] == ["unsolvable", "solved"]


def test_a_play_that_leads_nowhere_leaves_most_of_the_time_to_search(monkeypatch):
    seconds = iter(np.arange(0, 1000, 0.1))
    monkeypatch.setattr("agents.playing.rollout.clock", lambda: next(seconds))
    level, model = load_levels("starter")[-1], untrained(actions="moves")
    result = solve(level, model=model, time_limit=20)
    assert result.solved and result.expansions - solve(level).expansions == 67


@pytest.mark.parametrize("settings", [{"masks": False}, {"revisit_cost": 1.0}])
def test_bad_advice_changes_no_verdict(settings, monkeypatch):
    monkeypatch.setattr("agents.search.compiled.features.portfolio._TURN", 1)
    monkeypatch.setattr(advised, "_CALLS", 3)
    model, verdicts = untrained(**settings), set()
    for level in LEVELS[:4]:
        boards = reachable(level, 200)
        boards = boards[~are_dead(boards) & (boards & (BOX | GOAL) == BOX).any((1, 2))][::15]
        for board, distance in zip(boards, ExactTable(level).distances(boards), strict=True):
            search = AdvisedSearch(board, Budget(SolverOptions()), model)
            status, moves, _ = search.run()
            assert status == ("unsolvable" if distance < 0 else "solved")
            assert distance < 0 or reference.solves(Level.from_board(board), moves)
            verdicts |= {status} if search._visits else set()
    assert len(verdicts) == 2


def test_perfect_advice_saves_states_and_no_clock_changes_it(monkeypatch):
    monkeypatch.setattr("agents.search.compiled.features.portfolio._TURN", 4)
    monkeypatch.setattr("agents.search.compiled.features.portfolio._PLANNING", 1)  # is not advised
    levels = LevelGenerator((9, 9), 4, style="puzzle").levels(30, seed=0)
    level = max(levels, key=lambda level: solve(level, "fess").expansions)
    model, table = untrained(revisit_cost=0.0), ExactTable(level)

    def by_table(boards, actions, memories):
        children, scores = successors(boards, True, prune=True), np.full(actions.shape, -np.inf)
        distances = table.distances(children.boards[actions >= 0])
        scores[actions >= 0] = np.where(distances < 0, -1000, -distances)
        return scores, np.zeros(len(boards)), None

    model.predict = by_table
    usual = solve(level, "fess", model).expansions
    assert usual < solve(level, "fess").expansions / 2
    monkeypatch.setattr("agents.search.results.Budget.next_slice", lambda *_: 7)
    assert solve(level, "fess", model).expansions == usual


def test_only_pushes_can_advise():
    with pytest.raises(SokobanError, match="chooses pushes"):
        solve(LEVELS[0], "fess", untrained(actions="moves"))


@pytest.mark.parametrize("algorithm", GUIDED_SOLVERS)
def test_each_state_of_a_guided_search_gets_the_memory_of_a_parent(algorithm):
    model, left_by, count = untrained("recurrent", "moves"), {}, 0
    predict, starts = model.predict, {level.board.tobytes() for level in LEVELS[:2]}

    def watched(boards, actions, memories):
        nonlocal count
        for board, memory in zip(boards, memories, strict=True):
            if memory is None:
                assert board.tobytes() in starts
                continue
            children = successors(left_by[id(memory)][0][None], False, prune=False)
            assert (children.boards[children.actions >= 0] == board).all((1, 2)).any()
            count += 1
        prediction = predict(boards, actions, memories)
        left_by.update({id(m): (b.copy(), m) for b, m in zip(boards, memories, strict=True)})
        return prediction

    model.predict = watched
    list(solve_all(LEVELS[:2], algorithm, model, iterations=8, simulations=6))
    assert count > 10
