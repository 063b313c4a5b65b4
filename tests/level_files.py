"""What the tests of level files share."""

import tempfile
from pathlib import Path

from sokoban_env import load_levels

A, B = "#####\n#@$.#\n#####", "######\n#@$ .#\n#    #\n######"


def read(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "levels.dat")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_levels(path, **options)


def summary(levels):
    return [(str(level), level.title) for level in levels]
