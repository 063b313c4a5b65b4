"""Runs side by side: solve rates on common levels, and learning curves, over seeds."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.evaluation.evaluating import evaluate
from agents.evaluation.scores import Estimate, Evaluation, interval_over_runs
from agents.models import load_model
from agents.storage.curves import draw_curves
from agents.storage.logs import Row, read_history
from agents.storage.runs import read_run_config, runs_in
from agents.training.configuring import stored_config
from agents.training.levels import TrainingLevels
from agents.training.starting import preset_config
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike
from sokoban_env.level import Level
from sokoban_env.sources.arguments import Levels, as_collection


@dataclass(frozen=True)
class RunScore:
    """One folder's line in a comparison.

    Attributes:
        run: the folder, as it was given.
        evaluations: one for each seed in it.
        histories: each seed's log, as `read_history` gives it.
    """

    run: str
    evaluations: list[Evaluation] = field(repr=False)
    histories: list[list[Row]] = field(repr=False)

    @property
    def seeds(self) -> int:
        """How many seeds it holds."""
        return len(self.evaluations)

    @property
    def solved(self) -> Estimate:
        """The mean solve rate, with Student's 95% interval over the seeds.

        One seed gets Wilson's interval over the levels, which leaves out the luck of training.
        """
        rates = [evaluation.solve_rate for evaluation in self.evaluations]
        return interval_over_runs(rates) if self.seeds > 1 else self.evaluations[0].solved

    @property
    def solve_rate(self) -> float:
        """The mean over the seeds."""
        return self.solved.mean

    @property
    def interval(self) -> tuple[float, float]:
        """The ends of the interval of `solved`."""
        return self.solved.low, self.solved.high


def _validation_levels(folder: Path) -> list[Level]:
    algorithm, stored = read_run_config(folder)
    config = stored_config(type(preset_config(algorithm)), stored)
    if config.env or getattr(config, "dataset", None):
        return []
    return TrainingLevels(config, config.task(config.network).supply, None).validation


def _common_levels(folders: list[Path]) -> list[Level]:
    lists = sorted(map(_validation_levels, folders), key=len)
    if not lists[0] or any(each[: len(lists[0])] != lists[0] for each in lists):
        raise SokobanError("these runs have no validation levels in common; name levels to play")
    return lists[0]


def compare(
    runs: Iterable[PathLike] | PathLike,
    levels: Levels | None = None,
    *,
    plot: PathLike | None = None,
    device: str = "cpu",
    network: Any = None,
    **options: Any,
) -> list[RunScore]:
    """Score every seed of each run on the same levels.

    Args:
        runs: run folders, or folders of seeds as `train_seeds` makes them.
        levels: as `evaluate` takes them. The default is the runs' validation levels.
        plot: a .png, .svg or .pdf file for the learning curves, against steps and against time.
        device, network: as `load_model` takes them.
        options: as `evaluate` takes them, such as `max_moves`, `standard` or `env`.

    Returns:
        One `RunScore` for each folder that was given.
    """
    given = [runs] if isinstance(runs, str | os.PathLike) else list(runs)
    folders = [runs_in(run) for run in given]
    if plot and Path(plot).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SokobanError(f"{plot}: the plot must be a .png, .svg or .pdf file")
    for run, seeds in zip(given, folders, strict=True):
        if len({read_run_config(seed)[0] for seed in seeds}) > 1:
            raise SokobanError(f"{run} holds runs of several algorithms; name each by itself")
    if not given:
        raise SokobanError("give one or more run folders to compare")
    models = [[load_model(seed, device, network=network) for seed in each] for each in folders]
    every = [seed for each in folders for seed in each]
    common = as_collection(_common_levels(every) if levels is None else levels)
    scores = [
        RunScore(
            str(run),
            [evaluate(model, common, **options) for model in seed_models],
            [read_history(seed) if (seed / "progress.csv").exists() else [] for seed in seeds],
        )
        for run, seeds, seed_models in zip(given, folders, models, strict=True)
    ]
    if plot:
        draw_curves({score.run: score.histories for score in scores}, plot)
    return scores
