"""`sokoban download`."""

from typing import Annotated

import typer

from sokoban_cli.options import tell
from sokoban_env.errors import check_choice
from sokoban_env.formats import downloads


def download(
    name: Annotated[str, typer.Argument(metavar="NAME", help=", ".join(downloads.DOWNLOADS))],
) -> None:
    """Fetch a collection into the cache (or $SOKOBAN_CACHE). Its name then works as LEVELS."""
    check_choice("NAME", name, downloads.DOWNLOADS)
    if not (downloads.cache_folder() / name).exists():
        tell(f"downloading {name}, by {downloads.DOWNLOADS[name].credit}")
    print(downloads.download(name))
