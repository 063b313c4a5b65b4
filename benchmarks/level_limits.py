"""What oversized and hostile level files cost, each read by a forked process under a memory cap.

    python -m benchmarks.level_limits refusals   # each is over within 5 s and 1 GB, or this fails
    python -m benchmarks.level_limits growth     # time and memory below the limits

Times are CPU seconds, with the kernels loaded. Memory is the process's peak, without the
libraries that it shares with its parent. Linux only.
"""

import gzip
import json
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.common import header, row, run_parts
from sokoban_env import LevelError, load_levels
from tests.level_files import A, zipped

MB = 2**20
MOST_SECONDS, MOST_MB = 5, 1000
BOXOBAN = "; 1\n" + "#" * 10 + "\n#@$.     #\n" + "#        #\n" * 7 + "#" * 10 + "\n\n"
RAGGED = "#" * 255 + "\n#@$.#\n" + "#####\n" + "#\n" * 250 + "\n"


def filled(unit, size=31 * MB, start="", end=""):
    return lambda: start + unit * (size // len(unit)) + end


def packed(make):
    return lambda: gzip.compress(make().encode())


OVERSIZED = {
    "8 kB gzip of wall rows": packed(filled("###\n", 8 * MB)),
    "1 kB gzip of wall rows": packed(filled("#\n", MB)),
    "gzip of 500 MB": lambda: gzip.compress(b" " * (10 * MB)) * 50,
    "zip of wall rows": lambda: zipped(dict.fromkeys(map(str, range(9)), "#\n" * 50_000)),
    "zip of run-length boards": lambda: zipped(
        dict.fromkeys(map(str, range(2000)), "250(250#|)@$.\n\n" * 30)
    ),
    "zip of 150,000 files": lambda: zipped(dict.fromkeys(map(str, range(150_000)), "")),
    "zip of 90,000 notes": lambda: zipped(dict.fromkeys(map(str, range(90_000)), "a note")),
    "130 MB": filled(BOXOBAN, 130 * MB),
    "120 MB with an emoji": filled("a\r\n", 120 * MB, "😀"),
    "120 MB of blank lines": filled("\r\n", 120 * MB),
    "120 MB of Boxoban without players": filled(BOXOBAN.replace("@", " "), 120 * MB),
    "short wall rows": filled("#\n"),
    "long wall rows": filled("#########\n", start=f"{A}\n\n"),
    "drawings": filled("####\n#  #\n####\n\n"),
    "invalid boards": filled("#####\n#@$ #\n#####\n\n"),
    "invalid one-line boards": filled("5#|#@$-#|5#\n"),
    "numbered rows": filled("1 #######\n"),
    "ragged boards": filled(RAGGED, 7 * MB),
    "run-length boards": filled("250(250#|)@$.\n\n"),
    "one line of walls": filled("#", end="@$."),
    "one line of counts": filled("0#", end="@$.|#"),
    "one line of words": filled("ab "),
    "one line of numbers": filled("1 "),
    "one line of spaced walls": filled("# ", start="# @ $ . #"),
    "rows in other symbols": filled("#P_XO_ #?\n", start="#P_XO#\n"),
    "comments": filled("Comment: #\n", end="Comment-End:"),
    "an open tag": filled("a", start="<html><"),
    "tags": filled("<b>", start="<html>"),
    "entities": filled("&a", start="<html>"),
    "a long character number": filled("1", start="<html>&#"),
    "XML elements": filled("<Level/> ", start="<SokobanLevels>"),
    "XML attributes": lambda: (
        "<SokobanLevels" + "".join(f" a{n}=''" for n in range(2_500_000)) + ">"
    ),
    "malformed XML": filled('Id="', start="<SokobanLevels><"),
    "a long namespace": filled("a", MB, '<SokobanLevels xmlns="', '">' + "<L/>" * 90_000),
    "quoted rows": filled('"###",'),
    "JSON lists": filled("[],", start="[", end="[]]"),
    "JSON objects": filled('{"a":1111},', start="[", end="[]]"),
    "JSON strings": filled('"abc",', start="[", end="[]]"),
    "JSON numbers": filled("10,", start="[[", end="1]]"),
    "JSON Lines": filled('{"a":"#|#"}\n'),
    "malformed JSON Lines": filled('{"a":"####\n'),
    "a wide CSV header": filled("a,", 100_000, end="\n" + f'1,"{A}"\n' * 5000),
    "a wide CSV row": filled("ab,", start=f'1,"{A}"\n' * 30),
}
LARGE = {
    "XSB": f"; A title\n{A}\n\n",
    "one board a line": "5#|#@$.#|5#\n",
    "numbered rows": "Title\n1 #####\n2 #@$.#\n3 #####\n\n",
    "JSON Lines": json.dumps({"id": 1, "board": A}) + "\n",
    "JSON Lines, llm symbols": json.dumps({"board": "#####\n#PXO#\n#_###\n#####"}) + "\n",
    "CSV": f'1,"{A}"\n',
    "HTML": f"<h2>Title</h2><pre>{A}</pre>\n",
    "YAML": "- name: Title\n  map: |\n    #####\n    #@$.#\n    #####\n",
    "source code": f"levels.push({json.dumps(A.split())});\n",
}


def read_under_a_cap(path):
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    start = time.process_time()
    try:
        count = len(load_levels(path).valid())
    except LevelError:
        count = 0
    seconds = time.process_time() - start
    return count, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def cost(make):
    """The number of valid levels, CPU seconds, and peak MB."""
    load_levels("graded")
    with tempfile.TemporaryDirectory() as folder:
        path, content = Path(folder, "levels"), make()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        del content
        with ProcessPoolExecutor(1, get_context("fork")) as process:
            return process.submit(read_under_a_cap, path).result()


def refusals(options):
    header("Input", "Outcome", "CPU seconds", "Peak MB")
    over = []
    for name, make in OVERSIZED.items():
        if options.only in name:
            count, seconds, peak = cost(make)
            row(
                name, f"{count:.0f} levels" if count else "refused", f"{seconds:.2f}", f"{peak:.0f}"
            )
            over += [name] * (seconds > MOST_SECONDS or peak > MOST_MB)
    if over:
        sys.exit(f"over {MOST_SECONDS} s or {MOST_MB} MB: {', '.join(over)}")


def growth(options):
    counts = (5_000, 20_000)
    header("Format", *(f"{count:,} levels: CPU seconds, peak MB" for count in counts))
    for name, unit in LARGE.items():
        if options.only in name:
            costs = [cost(filled(unit, len(unit) * count)) for count in counts]
            assert tuple(count for count, _, _ in costs) == counts, (name, costs)
            row(name, *(f"{seconds:.2f}, {peak:.0f}" for _, seconds, peak in costs))


if __name__ == "__main__":
    run_parts(__doc__, refusals, growth, only="")
