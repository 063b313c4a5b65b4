"""A short seeded run of the fuzz targets, and the limits on level files."""

import gzip
import random

import pytest

from sokoban_env import Level, LevelError, LevelWarning
from sokoban_env.sources.collection import LevelCollection
from tests import fuzzing
from tests.level_files import A, read, zipped


@pytest.mark.parametrize("target", [fuzzing.level_file, fuzzing.reply])
def test_edited_inputs_raise_only_our_error(target):
    rng, inputs = random.Random(0), fuzzing.starting_inputs()[target]
    for _ in range(1000):
        data = bytearray(rng.choice(inputs)[1:])
        for _ in range(rng.randint(1, 4)):
            other = rng.choice(inputs)
            start, at = rng.randrange(len(other)), rng.randint(0, len(data))
            word = rng.choice(fuzzing.WORDS).encode()
            piece = rng.choice([word, word * 30, other[start : start + 30], rng.randbytes(1), b""])
            data[at : at + rng.randint(0, 3)] = piece
        target(rng.randbytes(1) + data)


PAST_A_LIMIT = {
    "unpacks to more than the limit of 1 MB": lambda: gzip.compress(b"###\n" * 2_000_000),
    "4,000,000 lines": lambda: "#\n" * 4_000_001,
    "100,000 lines": lambda: f"{A}\n\n" + "#\n" * 100_001,
    "5,000 invalid boards": lambda: "5#|#@$-#|5#\n" * 5001,
    "dat/2: found no valid level": lambda: zipped(dict.fromkeys("123", "\n" * 60_000)),
    "boards expands beyond": lambda: zipped(dict.fromkeys("123", "250(250#|)@$.\n\n" * 20)),
    "its boards expands": lambda: ("#" * 255 + "\n#@$.#\n#####\n" + "#\n" * 250 + "\n") * 99,
    "500,000 tags": lambda: "<html>" + "<b>" * 500_001,
    "500,000 quotes": lambda: 'a = ["###",' + '"###",' * 250_001,
    "limit of 8 MB": lambda: "<html>" + "a" * 2**23,
    "2,000,000 JSON lists": lambda: "[" + "[]," * 2_000_001,
    "namespace or DTD": lambda: f'<SokobanLevels xmlns="{"a" * 1000}"/>',
}


@pytest.mark.filterwarnings("ignore::sokoban_env.LevelWarning")
@pytest.mark.parametrize("cause", PAST_A_LIMIT)
def test_a_refusal_names_its_limit(cause):
    with pytest.raises(LevelError, match=cause):
        read(PAST_A_LIMIT[cause]())


def test_each_valid_board_lets_the_search_go_on():
    assert len(read((f"{A}\n" + "\n" * 60_000) * 2)) == 2


def test_a_character_number_of_any_length_costs_no_board():
    number = "&#" + "1" * 5000 + ";"
    assert [*map(str, read(f"<html>{number}<pre>{A}</pre>"))] == [A]
    rows = "".join(f"<L>{row}</L>" for row in A.split())
    with pytest.warns(LevelWarning, match="mended"):
        assert len(read(f'<SokobanLevels><Level Id="{number}">{rows}</Level></SokobanLevels>')) == 1


def test_one_huge_level_among_many_is_refused_before_they_are_padded():
    huge = Level("\n".join(["#" * 255, "#@$.#", "#####", *"#" * 252]))
    with pytest.raises(LevelError, match="255x255"):
        LevelCollection([huge, *[Level(A)] * 70_000]).boards()
