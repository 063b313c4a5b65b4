import json

import gymnasium as gym
import pytest

from agents import evaluate, solve
from agents.search.results import SolverOptions
from sokoban_env import Level, SokobanError
from sokoban_env.wrappers import RandomSymmetry, TextActions
from tests import reference

LEVELS = ["#####\n#@$.#\n#####", "#####\n#.  #\n#$  #\n# @ #\n#####"] * 3


def expert(prompt):
    return f"<answer>{solve(prompt.rpartition(chr(10) * 2)[2], 'bfs').solution}</answer>"


def test_a_batched_function_is_scored_with_its_transcripts(tmp_path):
    score = evaluate(lambda prompts: [*map(expert, prompts)], LEVELS, text=True, batch_size=4)
    assert [result.solution for result in score.results] == ["R", "lU"] * 3
    assert score.episodes[1].actions == ["<answer>lU</answer>"]
    score.save(tmp_path / "score.jsonl")
    saved = json.loads((tmp_path / "score.jsonl").read_text().splitlines()[0])
    assert [message["role"] for message in saved["transcript"]] == ["user", "assistant"]
    assert evaluate(expert, LEVELS, text=True, max_moves=1).solve_rate == 0.5


def test_solutions_are_for_the_levels_as_given():
    def make():
        env = gym.make("Sokoban-v0", levels=LEVELS, size=(6, 6), observation="text")
        return TextActions(RandomSymmetry(env), max_moves=1)

    score = evaluate(expert, LEVELS, text=True, env=make)
    assert all(map(reference.solves, LEVELS, (result.solution for result in score.results)))
    assert len({episode.actions[0] for episode in score.episodes}) > 2


def test_a_failed_call_is_reported_and_is_not_an_unsolved_level(tmp_path):
    replies = iter(["right", None, "left"])

    def ask(prompt):
        return next(replies) or 1 / 0

    with pytest.warns(UserWarning, match="4 of 6"):
        score = evaluate(ask, LEVELS, text=True, turns=1)
    assert (score.solve_rate, len(score.levels), list(score.errors)) == (1 / 2, 2, [1, 3, 4, 5])
    assert str(score).endswith("4 more left out, because calls failed")
    first, failed, third, *_ = score.records()
    assert (first["solved"], third["solved"], third["level"]) == (True, False, 3)
    assert failed == {"level": 2, "error": "ZeroDivisionError('division by zero')"}
    score.save(tmp_path / "score.csv")
    assert "ZeroDivisionError" in (tmp_path / "score.csv").read_text()


@pytest.mark.parametrize(
    ("width", "boxes", "limit"), [(3, 1, 240), (64, 5, 240), (56, 6, 1400), (120, 1, 3000)]
)
def test_the_move_limit_is_that_of_our_models(width, boxes, limit):
    level = f"{'#' * (width + 2)}\n#@$.{'*' * (boxes - 1):{width - 3}}#\n{'#' * (width + 2)}"
    assert SolverOptions().move_limit(Level(level).board) == limit
    for waste, solved in ((limit - 1, 1), (limit, 0)):
        reply = "u" * waste + "r"
        assert (
            evaluate(lambda _, reply=reply: reply, level, text=True, turns=1).solve_rate == solved
        )


def test_options_of_searches_are_refused():
    with pytest.raises(SokobanError, match="text=True cannot be used with jobs or stochastic"):
        evaluate(expert, LEVELS, text=True, stochastic=True, jobs=2)
