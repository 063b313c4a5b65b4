"""What the tests of level files share."""

import io
import tempfile
import zipfile
from pathlib import Path

from sokoban_env import load_levels

A, B = "#####\n#@$.#\n#####", "######\n#@$ .#\n#    #\n######"


def read(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "levels.dat")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_levels(path, **options)


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def summary(levels):
    return [(str(level), level.title) for level in levels]
