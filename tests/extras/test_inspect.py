"""These run outside the repository, so that Inspect must find the task by its entry point."""

import json

MOCKS = """
import json, sys
from inspect_ai import eval
from inspect_ai.model import ModelOutput, ModelUsage, get_model
from agents import solve

def score(answer, **task_args):
    def reply(messages, *_):
        moves = solve(messages[-1].text.split("\\n\\n")[-1], "move-astar").solution
        output = ModelOutput.from_content("mockllm", answer(moves))
        output.usage = ModelUsage()  # or the mock would download a tokenizer to count with
        return output

    model = get_model("mockllm/model", custom_outputs=reply)
    (log,) = eval("sokoban_env/sokoban", model, task_args={"count": 8, **task_args}, display="none")
    assert log.status == "success", log.error
    return log.results.scores[0].metrics["accuracy"].value

print(json.dumps({
    "right": score(lambda moves: f"<answer>{moves}</answer>"),
    "wrong": score(lambda moves: f"<answer>{moves[:-1]}</answer>"),
    "a move a turn": score(lambda moves: moves[0], turns=10),
    "too few turns": score(lambda moves: moves[0], turns=2, shortest=3),
    "no answer": score(lambda moves: "I give up.", turns=2),
    "not strict": score(lambda moves: moves, strict=True),
}))
"""
# Inspect's default mock downloads a tokenizer to count tokens with, so it gets a stand-in.
COMMAND = """
import importlib.metadata, types, tiktoken
tiktoken.get_encoding = lambda name: types.SimpleNamespace(encode=lambda text, **_: text.split())
importlib.metadata.entry_points(group="console_scripts")["inspect"].load()()
"""


def test_mock_models_score_what_they_solve(python, tmp_path):
    scores = json.loads(python("-c", MOCKS, cwd=tmp_path).splitlines()[-1])
    assert {name for name, score in scores.items() if score == 1} == {"right", "a move a turn"}
    assert set(scores.values()) == {0, 1}


def test_the_command_line(python, tmp_path):
    line = "eval sokoban_env/sokoban --model mockllm/model --limit 5 --log-format json"
    python("-c", COMMAND, *line.split(), cwd=tmp_path)
    (log,) = (json.loads(path.read_text()) for path in tmp_path.glob("logs/*sokoban*.json"))
    assert (log["status"], log["results"]["completed_samples"]) == ("success", 5)
