import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sokoban_cli.main import app
from sokoban_env import LevelGenerator, SokobanError, load_levels
from sokoban_env.adapters import verl_reward
from sokoban_env.text import level_prompt, score_reply
from tests import reference

SMALL = "--size 6x6 --boxes 1 --solution-moves 2-4"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def generate(line):
    return CliRunner().invoke(app, ["generate", *line.split()], catch_exceptions=False).output


def rows_of(path):
    return [*map(json.loads, Path(path).read_text().splitlines())]


def test_a_seed_keeps_its_levels_and_distinct_only_drops_repeats():
    line = "--size 5x5 --boxes 1 --solution-moves 1-3 --count 150"
    made = LevelGenerator((5, 5), 1, solution_moves=(1, 3)).levels(150, 0)
    firsts = list(dict.fromkeys(made))
    assert f"{150 - len(firsts)} of the levels repeat" in generate(f"{line} --out plain.jsonl")
    assert list(load_levels("plain.jsonl")) == made
    generate(f"{line} --distinct --out distinct.xsb")
    distinct = list(load_levels("distinct.xsb"))
    assert (len(set(distinct)), distinct[: len(firsts)]) == (150, firsts)


def test_one_command_writes_disjoint_splits_with_prompts_and_answers():
    generate(f"{SMALL} --split train=60,test=30 --out data")
    train, test = rows_of("data/train.jsonl"), rows_of("data/test.jsonl")
    assert (len(train), len({row["board"] for row in train + test})) == (60, 90)
    rooms = [{reference.parse(row["board"])[:2] for row in rows} for rows in (train, test)]
    assert not rooms[0] & rooms[1]
    for row in train + test:
        assert row["prompt"] == level_prompt(row["board"])
        assert reference.solves(row["board"], row["solution"])
        assert score_reply(row["board"], row["completion"], strict=True).solved


@pytest.mark.parametrize("symbols", ["xsb", "llm", "numeric"])
def test_other_symbols_are_read_back(symbols):
    made = LevelGenerator((6, 6), 1, solution_moves=(2, 4)).levels(3, 0)
    for layout in ("grid", "spaced", "both", "coordinates"):
        generate(
            f"{SMALL} --count 3 --symbols {symbols} --text-layout {layout} --chat --out a.jsonl"
        )
        assert list(load_levels("a.jsonl")) == made
        for row in rows_of("a.jsonl"):
            answer, board = row["completion"][0]["content"], row["reward_model"]["ground_truth"]
            assert verl_reward(row["data_source"], answer, board)["score"] == 1
            assert score_reply(row["prompt"][0]["content"].split("\n\n", 1)[1], answer).solved
        Path("a.jsonl").unlink()
    generate(f"{SMALL} --count 3 --symbols {symbols} --out a.txt")
    assert list(load_levels("a.txt")) == made


def test_the_style_reaches_the_generator():
    generate("--style puzzle --size 7x7 --boxes 2 --out a.xsb")
    assert list(load_levels("a.xsb")) == LevelGenerator((7, 7), 2, style="puzzle").levels(1, 0)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--split train=5", "needs --out"),
        ("--split train=5,train=6 --out data", "takes sizes"),
        ("--split dev=5 --out data", "train, valid, test"),
        ("--chat --to xsb", "pass --to jsonl"),
        ("--symbols llm --to slc", "its own symbols"),
        ("--size 5x5 --boxes 1 --solution-moves 1 --distinct --count 900 --out a", "only about"),
    ],
)
def test_what_is_refused(line, cause):
    with pytest.raises(SokobanError, match=cause):
        generate(line)
    assert not list(Path().iterdir())
