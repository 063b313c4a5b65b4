"""`sokoban download`."""

from typing import Annotated

import typer

from sokoban_cli.options import tell
from sokoban_env.errors import check_choice
from sokoban_env.formats import downloads


def download(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help=f"The collection to download: {', '.join(downloads.DOWNLOADS)}."
        ),
    ],
) -> None:
    """Download a collection of levels.

    It is stored in your cache folder, or in `$SOKOBAN_CACHE` if that is set, and its path is
    printed. Other commands then accept the collection's name as LEVELS.
    """
    check_choice("NAME", name, downloads.DOWNLOADS)
    if not (downloads.cache_folder() / name).exists():
        tell(f"downloading {name}, by {downloads.DOWNLOADS[name].credit}")
    print(downloads.download(name))
