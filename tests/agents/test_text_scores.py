import json

import gymnasium as gym
import pytest

from agents import evaluate, solve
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


def test_a_failed_call_keeps_the_other_episodes():
    replies = iter(["right", "left, up"])
    with pytest.warns(UserWarning, match="4 of 6"):
        score = evaluate(lambda prompt: next(replies), LEVELS, text=True)
    assert (score.solve_rate, list(score.errors)) == (2 / 6, [2, 3, 4, 5])
    assert str(score).endswith("4 cut short by failed calls")
