"""Run the code in the manual's pages, and write what it prints into them: snippets.py PAGE...

A `text` block that follows a `python` or `sh` block is that block's output. If it depends on the
machine's speed or arithmetic, the line "One run printed:" stands between the two.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from sokoban_cli.main import app
from sokoban_env.files import write_text

_SNIPPET = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n"
    r"(?:\n(?P<varies>One run printed:\n\n)?```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
# These need a window, a download, a GPU, processes or minutes. Only their options are checked.
_NOT_RUN = re.compile(r"sokoban (play|watch|download|compile|tune)\b|--jobs [02-9]|cuda|xsokoban")


def _run_commands(script: str) -> None:
    """Run the `sokoban` commands. Those of pip, make and other tools are left out."""
    commands = typer.main.get_command(app).commands
    for line in script.replace("\\\n", "").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "sokoban" and _NOT_RUN.search(line):
            commands[words[0]].make_context(words[0], words[1:])
        elif program == "sokoban" and (status := app(words, standalone_mode=False)):
            raise RuntimeError(f"`{line}` ended with the status {status}")


def run_page(text: str) -> Iterator[tuple[re.Match[str], str]]:
    """Run a page's snippets in order, in the working folder. Yields each with what it printed."""
    names: dict[str, Any] = {}
    for snippet in _SNIPPET.finditer(text):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if snippet["language"] == "python":
                exec(snippet["code"], names)
            else:
                _run_commands(snippet["code"])
        yield snippet, re.sub(r" +$", "", printed.getvalue(), flags=re.MULTILINE)


def refresh(page: Path) -> None:
    text = page.read_text()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        results = list(run_page(text))
    for snippet, printed in reversed(results):
        if snippet["output"] is not None:
            start, end = snippet.span("output")
            text = text[:start] + printed + text[end:]
    write_text(page, text)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        refresh(Path(name))
