"""`sokoban label`."""

from pathlib import Path
from typing import Annotated

import typer

from agents.extras import require
from sokoban_cli import options
from sokoban_env import load_levels


def label(
    source: options.LevelsArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The dataset to write.")],
    actions: Annotated[str, typer.Option(help="pushes or moves.")] = "pushes",
    expert: Annotated[str, typer.Option(help="exact, astar or pddl.")] = "exact",
    states: Annotated[int, typer.Option(help="At most this many from each level.")] = 16,
    seed: options.Seed = 0,
    symbols: options.SymbolsOption = None,
    jobs: options.Jobs = 0,
    ray: options.Ray = None,
    force: options.Force = False,
) -> None:
    """Label levels with an expert, for `sokoban train imitation --set dataset=FILE`."""
    require("agents")
    from agents.algorithms.imitation.datasets import build_dataset
    from agents.algorithms.imitation.experts import ExpertConfig

    options.check_can_write(out, force)
    config = ExpertConfig(kind=expert, states_per_level=states)
    levels = load_levels(source, symbols=symbols)
    dataset = build_dataset(levels, actions, config, seed=seed, jobs=jobs, ray=ray, progress=True)
    dataset.save(out)
    print(f"{out}: {len(dataset):,} states from {len(dataset.boards):,} levels")
