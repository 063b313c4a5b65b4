"""Fuzz targets: each takes any bytes, and fails unless our readers keep their promises.

scripts/fuzz.py drives them with a coverage-guided fuzzer, and test_fuzzing.py with seeded edits.
The first byte of an input chooses the options, and the rest is the file or the reply.
"""

import contextlib
import gzip
import warnings
from pathlib import Path

from sokoban_env import Level, SokobanError, text
from sokoban_env.formats.saving import format_levels
from tests.level_files import A, B, read, zipped
from tests.wrapped_boards import TITLED, UNTITLED

CASES = Path(__file__).parent / "sokoban_env" / "cases"
_ROOM = Level(B)
SYMBOLS = (None, None, None, None, "llm", "numeric", "xsb", "wall=] floor=, box=\\")
WORDS = [
    *"#@$.*+-_|()[]{}<>&;:,=\"'`\\/\n\r\t\0 019√",
    *["#####", "#@$.#", "#PXO#", "0 0 0", "5#|", "\\n", '"""', "```", "\n\n", "\n1 ", "// ", "::"],
    *["Title: ", "Comment:", "Comment-End:", "Solution: ", ";AUTHOR ", "name: ", '"board": '],
    *["<pre>", "<br>", "<td>", "<!--", "<![CDATA[", "&#", "&#x", "<L>", "</L>", "<Level>", "<?xml"],
    *["<answer>", "</answer>", "<think>", "</think>", "\\boxed{", "up", "Left", "->", "→", " x3"],
]
REPLIES = [
    "<think>Push it [left]?</think><answer>Right || Right</answer>",
    "I walk, and then I push.\nAnswer: up, 2 left, down x3",
    '```json\n{"moves": ["up", "right"]}\n```<|im_end|>',
    "1. Up (to the wall)\n2. Left\n\\boxed{\\rightarrow uRRd}",
]


def level_file(data):
    options, content = data[0], data[1:]
    if options >= 248:
        content = gzip.compress(content)
    with warnings.catch_warnings(), contextlib.suppress(SokobanError):
        warnings.simplefilter("ignore")
        for level in read(content, symbols=SYMBOLS[options % len(SYMBOLS)]):
            assert level.error or _is_playable_as_drawn(level)


def _is_playable_as_drawn(level):
    with contextlib.suppress(SokobanError):
        return Level(str(level)) == level


def reply(data):
    """No reply may raise at all."""
    said, is_strict = data[1:].decode(errors="replace"), data[0] % 8 == 1
    if data[0] % 8 == 2:
        said = [{"role": "assistant", "content": said}]
    directions = text.parse_reply(said, is_strict)
    assert {*directions} <= {0, 1, 2, 3}
    score = text.score_reply(_ROOM, said, strict=is_strict, partial=data[0] % 16 == 3)
    assert score.valid == bool(directions)


def starting_inputs():
    """For each target, inputs that reach deep into it."""
    levels = [Level(A, "Café", "Me"), Level(B, "2")]
    files = [path.read_bytes() for path in sorted(CASES.rglob("*")) if path.is_file()]
    files += [format_levels(levels, kind).encode() for kind in ("xsb", "sok", "slc", "jsonl")]
    files += [write(A.split(), B.split("\n")).encode() for write in (TITLED | UNTITLED).values()]
    files += [
        zipped({"a.xsb": A, "b/c.txt": B}),
        f"; 0\n{'#' * 10}\n#@$.     #\n".encode() + b"#        #\n" * 7 + b"#" * 10,
        b"5 3\n12 1 1 1 2 1 3 1 4 1 5 2 1 2 5 3 1 3 2 3 3 3 4 3 5\n1 2 3\n1 2 4\n2 2\n",
        f"One\n{A}\nComment:\n{B}\nComment-End:\nSolution\n2(lr)R\n".encode("utf-16"),
    ]
    return {
        level_file: [b"\0" + file for file in files],
        reply: [b"\0" + each.encode() for each in REPLIES],
    }
