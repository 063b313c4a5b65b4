import random
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sokoban_env import Level, LevelError, LevelWarning, Solution, load_levels, save_levels
from sokoban_env.formats.saving import format_levels
from tests import reference
from tests.level_files import A, B, read, summary, zipped

pytestmark = pytest.mark.filterwarnings("ignore::sokoban_env.LevelWarning")
BOXOBAN = "#" * 10 + "\n#@$.     #\n" + "#        #\n" * 7 + "#" * 10
SAMPLES = {
    "xsb": f"; Café crème\n{A}\n\n; 2\n{B}\n",
    "sok": f":: note\n\nCafé crème\n\n5#|#pb.#|5#\nAuthor: A\n\nSolution\nR\n\nTwo\n{B}\n\n2R\n",
    "slc": format_levels([Level(A, "Café crème"), Level(B, "2")], "slc"),
    "boxoban": f"; 0\n{BOXOBAN}\n\n; 1\n{BOXOBAN}\n\n",
    "uci": "5 3\n12 1 1 1 2 1 3 1 4 1 5 2 1 2 5 3 1 3 2 3 3 3 4 3 5\n1 2 3\n1 2 4\n2 2\n",
}
COUNTS = {
    "files/original_and_extra_solutions.sok": (91, []),
    "files/jsoko_parsing.sok": (12, [10]),
    "files/jsoko_interior_empty_rows.sok": (8, []),
    "files/jsoko_email_quotes.sok": (1, []),
    "files/chrysalis07_large.sok": (50, []),
    "files/boxworld_dash_underscore.xsb": (100, []),
    "files/lost_city_gbk.txt": (26, []),
    "files/novoban_latin1.slc": (50, []),
    "files/erim_start_solved.slc": (188, []),
    "files/sharpen_two_players.slc": (149, [133]),
    "files/mixed_variants.sok": (10, [4, 5, 6, 7, 8, 9, 10]),
    "collections/microban1.txt": (155, []),
    "collections/microban3.txt": (101, []),
    "collections/xsokoban.xsb": (90, []),
    "collections/cbc": (60, []),
    "uci": (11, []),
    "boxoban/hard": (1000, []),
    "boxoban/medium/valid": (1000, []),
    "boxoban/unfiltered/test": (1000, []),
}


@pytest.mark.parametrize("name", COUNTS)
def test_public_files_give_their_counts_and_round_trip(data, name):
    levels = load_levels(data / name)
    assert (len(levels), [n for n, level in enumerate(levels, 1) if level.error]) == COUNTS[name]
    valid = levels.valid()[:200]
    for kind in ("xsb", "sok", "slc", "jsonl"):
        assert summary(read(format_levels(valid, kind))) == summary(valid)


@pytest.mark.parametrize("name", ["medium", "unfiltered"])
def test_the_training_sets_load_as_arrays(data, name):
    assert load_levels(data / "boxoban" / name / "train").boards().shape == (200_000, 10, 10)


def test_public_solutions_and_titles(data):
    levels = load_levels(data / "files/original_and_extra_solutions.sok")
    for copy in (levels, read(format_levels(levels, "sok"))):
        replays = [
            reference.solves(level, saved.moves) for level in copy for saved in level.solutions
        ]
        assert (replays.count(True), replays.count(False)) == (193, 3)
    names = ("lost_city_gbk.txt", "chrysalis07_large.sok", "boxworld_dash_underscore.xsb")
    assert [load_levels(data / "files" / name)[0].title for name in names] == [
        "一枝红杏",
        "Level 1",
        "Boxworld 1",
    ]
    assert (
        sum(
            reference.parse(level).solved
            for level in load_levels(data / "files/erim_start_solved.slc")
        )
        == 12
    )
    with pytest.warns(LevelWarning, match="declares 4 (boxes|goals) but lists 3"):
        assert load_levels(data / "uci/sokoban01.txt")[0].boxes == 3


titles = st.one_of(
    st.text(st.characters(categories=["L", "N", "P", "S"]) | st.just(" "), max_size=12).map(
        str.strip
    ),
    st.sampled_from(
        [
            "#####",
            "lurd",
            "Title: x",
            "; a",
            ":: b",
            "> c",
            "Comment:",
            "Comment-End:",
            "5#|#@$.#|5#",
            "<L>&",
        ]
    ),
)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(0, 999), titles, titles), min_size=1, max_size=4),
    st.sampled_from(["xsb", "sok", "slc", "jsonl"]),
)
def test_write_then_read_is_the_identity(entries, kind):
    saved = [Solution("uRRd" * 30, "Best"), Solution("l", "Other")]
    levels = [
        Level(
            reference.random_level(random.Random(seed), spare=seed % 2),
            title,
            author,
            "a\nb",
            saved,
        )
        for seed, title, author in entries
    ]
    again = read(format_levels(levels, kind))
    assert [(str(x), x.title, x.author) for x in again] == [
        (str(x), x.title or ("levels" if len(levels) == 1 else ""), x.author) for x in levels
    ]
    assert kind != "sok" or {(x.solutions, x.notes) for x in again} == {(tuple(saved), "a\nb")}


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
@pytest.mark.parametrize("kind", SAMPLES)
def test_encodings_and_line_endings(kind, encoding, ending):
    assert summary(read(SAMPLES[kind].replace("\n", ending).encode(encoding))) == summary(
        read(SAMPLES[kind])
    )


@pytest.mark.parametrize(
    "text",
    [
        f"One\n{A}\nTwo\n{B}",
        f"{A}\nOne\n\n{B}\nTwo\n",
        f"My set\n\n{A}\n; One\n\n{B}\n; Two\n",
        f"Title: One\nAuthor: X\n\n{A}\n\nTitle: Two\n\n{B}\n",
        f"Title: My set\n\n{A}\nTitle: One\n{B}\nTitle: Two",
        f";TITLE One\n;AUTHOR X\n{A}\n\n;AUTHOR Y\n;TITLE Two\n{B}",
        f"; One\n;AUTHOR X\n{A}\n\n;AUTHOR Y\n; Two\n;DATE 2001\n\n{B}",
        f"One\n=====\n{A}\n;-----\nTwo\n~~~~~\n{B}",
        f"# One\n{A}\n\n# Two\n{B}",
        f"##########\n\nOne\n{A}\n-----\n\nTwo\n\n{B}\n*****",
        f"One\n\n{A}\n\nTwo\n\n{B}".replace("\n#", "\n\t #"),
        "\n".join(f">> {line}" for line in f"One\n{A}\n\nTwo\n{B.replace(' ', '_')}".split("\n")),
        f"One\n{A}\n\nTwo\n{B}".replace("\n", "\n\n"),
        "One\n#####\n\n#@$.#\n#####\n\nTwo\n######\n#@$ .#\n  \n#    #\n######",
        "One\n5#|#pb.#|5#|\n\nTwo\n2(3#)|#@$-.#|#4-#\nWWWWWW",
    ],
)
def test_layouts_as_people_save_them(text):
    assert summary(read(text)) == [(A, "One"), (B, "Two")]


@pytest.mark.parametrize("between", ["\n-----\n", "\n*****\n"])
def test_boards_with_no_blank_line_between_them_stay_apart(between):
    assert [str(level) for level in read(A + between + B)] == [A, B]


@pytest.mark.parametrize(
    ("board", "cause"),
    [
        ("#####\n# $.#\n#####", "no player"),
        ("######\n#@$.@#\n######", "more than one player"),
        ("#####\n#@$.\n#####", "open to the outside"),
        ("######\n#@$..#\n######", "too few boxes"),
        ("#####\n#@$.#\n#xyz#\n#####", "unknown symbol 'x'"),
        (" # # # #\n# @ $ . #\n # # # #", "hexagonal"),
        ("256#|#@$.252-#|256#", "limit is 255"),
        ("999999999#|#@$.#|5#", "expands beyond"),
        ("(" * 50 + "#@$.#" + ")" * 50, "nest deeper"),
    ],
)
def test_an_invalid_board_keeps_its_place(board, cause):
    with pytest.warns(LevelWarning, match=rf"levels.dat:5: .*{cause}"):
        levels = read(f"{A}\n\n{board}\n\n{B}")
    assert [str(levels[0]), str(levels[2]), len(levels.valid())] == [A, B, 2]
    with pytest.raises(LevelError, match=cause):
        _ = levels[1].board
    with pytest.raises(LevelError, match=cause):
        read(board)


def test_an_invalid_boxoban_board_keeps_its_place():
    levels = read(
        "".join(
            f"; {n}\n{board}\n\n"
            for n, board in enumerate([BOXOBAN, BOXOBAN.replace("@", " "), BOXOBAN])
        )
    )
    assert [level.title for level in levels] == ["0", "1", "2"]
    assert levels.errors[0].endswith(":14: the board has no player")


def test_decoration_is_kept_but_not_played():
    art = "  # *\n-\n#######\n#@$.#$#\n#######"
    (level,) = read(art)
    assert (str(level), level.boxes, level.board.astype(bool).sum()) == (art, 1, 3)
    assert Level("##**##\n##**##\n#@$. #\n######").boxes == 1


def test_folders_and_zips_are_in_natural_order(tmp_path):
    members = {f"level_{n}.txt": f"; {n}\n{A}" for n in (10, 2, 1)} | {
        "README.txt": B,
        ".hidden": B,
        "x.bin": "a\0b" * 9,
    }
    for name, content in members.items():
        (tmp_path / name).write_text(content)
    for levels in (load_levels(tmp_path), read(zipped(members))):
        assert [level.title for level in levels] == ["1", "2", "10"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><SokobanLevels>&b;</SokobanLevels>',
            "entities",
        ),
        ("<SokobanLevels>" + "<a>" * 99, "nest deeper"),
        ("<SokobanLevels>\n<Level></L>", ":2: malformed"),
        ("250(250#|)@$.\n\n" * 999, "expands beyond"),
        (lambda: zipped({"a.txt": " " * 20_000_000}), "unpacks to more"),
        (lambda: zipped({"a.zip": zipped({"a.txt": A})}), "found no level"),
        ("just words", "found no level"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "zip",
)
def test_limits(content, cause):
    with pytest.raises(LevelError, match=cause):
        read(content() if callable(content) else content)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(LevelError, match="larger than the limit"):
        load_levels(tmp_path / "big")


def test_titles_stay_text(tmp_path):
    level = Level(A, "\x1b[2J</Level>\n(:goal (evil))")
    for kind in ("xsb", "sok", "slc", "pddl"):
        save_levels([level], tmp_path / f"a.{kind}")
        assert "\x1b" not in (tmp_path / f"a.{kind}").read_text()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert list(load_levels(tmp_path / "a.slc")) == [level]
    assert (tmp_path / "a.pddl").read_text().count("(:goal") == 1


def test_levels_are_immutable_and_hashable():
    level = Level(A, "one")
    level.board[:] = 0
    assert level.boxes == 1
    assert len({level, Level(A, "two"), Level(B)}) == 2
    with pytest.raises(AttributeError):
        level.title = "other"
