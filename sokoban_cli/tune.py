"""`sokoban tune`."""

from pathlib import Path
from typing import Annotated

import typer

from agents.extras import require
from sokoban_cli import options


def tune(
    dataset: Annotated[Path, typer.Argument(help="A file from `sokoban label`.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Keeps the study; run again to add trials.")
    ],
    trials: Annotated[int, typer.Option(min=1, help="How many networks to try.")] = 20,
    epochs: Annotated[int, typer.Option(min=1, help="Rounds of 25 batches, at most.")] = 9,
    seed: options.Seed = 0,
) -> None:
    """Search for a network with Optuna, and print the best as options for `sokoban train`."""
    require("agents")
    require("tune")
    from agents.algorithms.imitation.tuning import search_networks

    best = search_networks(dataset, out, trials, epochs, seed)
    print(" ".join(f"--set {name}={str(value).lower()}" for name, value in best.items()))
