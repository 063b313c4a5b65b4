"""The `sokoban` command: it parses, calls and prints."""

import sys

from sokoban_env.name_clash import agents_clash

# Before any subcommand imports `agents`, and fails with an error that explains nothing.
if clash := agents_clash():
    print(f"error: {clash}", file=sys.stderr)
    sys.exit(2)
