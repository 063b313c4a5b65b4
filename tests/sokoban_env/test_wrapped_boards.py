"""Boards within source code, markup and margins, and in every set of symbols that we write."""

import json
import random

import gymnasium as gym
import pytest

from sokoban_env import Level, LevelError, LevelWarning, load_levels
from tests import reference
from tests.level_files import A, B, read, summary
from tests.wrapped_boards import TITLED, UNTITLED

INDENTED = "   ####\n   #  #\n####$ ##\n#   @ .#\n###   ##\n  #####"
# With two walls on top it stays playable if a row is lost or shifted, and it has a row 10.
THICK = "#######\n#######\n## .  #\n#  $* #\n" + "#     #\n" * 5 + "#  @  #\n#######\n#######"
DIAMOND = "   #\n  # #\n #   #\n# @$. #\n #   #\n  # #\n   #"


@pytest.mark.parametrize("name", [*TITLED, *UNTITLED])
def test_boards_come_out_of_any_wrapping_as_they_went_in(name):
    titles = ["One", "Two"] if name in TITLED else ["", ""]
    for boards in ((A, B), (INDENTED, THICK), (THICK, DIAMOND)):
        text = (TITLED | UNTITLED)[name](*(board.split("\n") for board in boards))
        assert summary(read(text)) == [*zip(boards, titles, strict=True)], text


def test_row_numbers_that_could_line_up_in_two_ways_are_refused():
    text = "\n".join(f"{number:<3}{row}" for number, row in enumerate(THICK.split("\n"), 1))
    with pytest.raises(LevelError, match=r"dat:1: the row numbers"):
        read(text)


@pytest.mark.parametrize(
    ("text", "board"),
    [
        ("  ######\n1 #@$ .#\n2 #    #\n  ######", B),
        ("  ######\n2 #@$ .#\n3 #    #\n4 ######", B),
        ("1 ######\n\n2 #@$ .#\n\n4 #    #\n\n5 ######", B),
        ("1: 6#\n2: #@$-.#\n3: #4-#\n4: 6#", B),
        ("3 4#\n3 #2 #\n4#$ 2#\n#3 @ .#\n3#3 2#\n2 5#", INDENTED),
        ("#4#\n#3 #\n#4 #\n#5 #\n#@$.2 #\n7#", "#####\n#   #\n#    #\n#     #\n#@$.  #\n#######"),
        ("|#|#|#|#|#|\n|---|---|---|---|---|\n|#|@|$|.|#|\n|#|#|#|#|#|".replace("|", " | "), A),
        ("Board: " + THICK, THICK),
        (THICK.replace("\n", "\n\n"), THICK),
    ],
)
def test_counts_row_numbers_and_labels_are_told_apart(text, board):
    assert [*map(str, read(text))] == [board]


def test_boards_that_touch_are_parted_only_if_there_is_one_way():
    assert [*map(str, read(f"{A}\n{B}"))] == [A, B]
    with pytest.raises(LevelError, match="more than one player"):
        read(f"{A}\n{THICK}")


@pytest.mark.parametrize(
    "name", ["source: js objects", "source: ts template", "markup: divs", "margin: {m} {}"]
)
def test_an_invalid_board_in_a_wrapping_keeps_its_place_and_line(name):
    text = TITLED[name](A.split(), ["#######", "#@ x$.#", "#######"])
    line = text[: text.index("#######")].count("\n") + 1
    with pytest.warns(LevelWarning, match=f"dat:{line}: .*unknown symbol"):
        assert [bool(level.error) for level in read(text)] == [False, True]


def test_keys_in_code_give_the_author_and_the_solution():
    (level,) = read(f'{{ name: "One", author: "Me", map: `{A}`, solution: "R" }}')
    assert (level.title, level.author, level.solutions[0].moves) == ("One", "Me", "R")


def test_a_board_without_a_name_does_not_take_the_next_one():
    text = f"- map: |\n{A}\n- name: Bob's, too\n  map: |\n{B}"
    assert summary(read(text)) == [(A, ""), (B, "Bob's, too")]


def test_boards_that_are_commented_out_stay_out():
    rows = json.dumps(B.split("\n"))
    assert [*map(str, read(f"a = {json.dumps(A.split())}\n// b = {rows}\n"))] == [A]
    assert [*map(str, read(f"{A}\n\n; " + B.replace("\n", "\n; ")))] == [A]


@pytest.mark.parametrize("between", ["\n", "\n\n"])
@pytest.mark.parametrize("tags", [";AUTHOR Me", ";COMMENT\n;Hard", "; COMMENT Hard\n;AUTHOR Me"])
def test_a_level_tag_is_the_title_whatever_follows_it(tags, between):
    text = between.join([";LEVEL 88", tags, A, ";LEVEL 89", tags, B])
    assert summary(read(text)) == [(A, "LEVEL 88"), (B, "LEVEL 89")]


def test_numbers_stay_titles_unless_they_are_the_size_of_every_board():
    assert [level.title for level in read(f"3\n{A}\n\n5\n{B}\n\n1-2\n{A}")] == ["3", "5", "1-2"]


@pytest.mark.parametrize("layout", ["grid", "spaced", "both"])
@pytest.mark.parametrize("symbols", ["xsb", "llm", "numeric"])
def test_every_text_observation_reads_back(symbols, layout):
    for level in [*load_levels("starter")[::6], Level("######\n#+$* #\n#    #\n######")]:
        env = gym.make(
            "Sokoban-v0", levels=level, observation="text", symbols=symbols, text_layout=layout
        )
        shown = env.reset()[0]
        prompt = f"'#' is a wall, as in\n\n{A}\n\nSolve this:\n{shown}\nReply: <answer>up</answer>"
        records = [
            {"id": 7, "prompt": prompt, "board": shown, "solution": "uR"},
            {"id": 7, "prompt": [{"role": "user", "content": shown}], "solution": "uR"},
            {"id": 7, "task": {"board": shown}, "extra": {"again": shown}, "solution": "uR"},
        ]
        if symbols == "xsb" and layout == "spaced":
            records[0]["prompt"] = shown  # one file does not mix spaced rows with plain ones
        lines = "\n".join(map(json.dumps, records))
        for options in ({"symbols": symbols}, {}):
            assert [x.board.tolist() for x in read(shown, **options)] == [level.board.tolist()]
            if options or symbols == "xsb":
                again = read(lines, **options)
            else:
                again = read(lines.replace(json.dumps(A)[1:-1], ""))
            assert [(x.board.tolist(), x.title, x.solutions[0].moves) for x in again] == [
                (level.board.tolist(), "7", "uR")
            ] * 3


def test_symbols_are_not_guessed_where_other_games_use_them_otherwise():
    for text in ("######\n#P XO#\n#    #\n######", "1 1 1 1 1\n1 4 2 3 1\n1 1 1 1 1"):
        with pytest.raises(LevelError, match="--symbols"):
            read(text)


def test_a_goal_that_numbers_may_hide_gives_a_warning():
    with pytest.warns(LevelWarning, match="spare box"):
        assert "+" in str(read("000000\n054420\n011110\n000000")[0])


def test_an_index_column_among_numbers_shifts_no_board():
    with pytest.raises(LevelError):
        read("0,0,0,0,0,0\n1,0,5,4,2,0\n2,0,0,0,0,0", symbols="numeric")


@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
def test_a_spreadsheet_may_leave_floor_empty(delimiter):
    for seed in range(10):
        board = str(Level(reference.random_level(random.Random(seed))))
        text = "\n".join(delimiter.join(map(str.strip, row)) for row in board.split("\n"))
        assert [*map(str, read(text, symbols="xsb"))] == [board]


def test_other_symbols_are_read_in_code_too():
    assert [*map(str, read('rows = [\n  "#####",\n  "#PXO#",\n  "#####",\n]'))] == [A]
