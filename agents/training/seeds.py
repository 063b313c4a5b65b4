"""One training for each of several seeds, in the folders `seed-0`, `seed-1` and so on."""

from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import Any

import torch

from agents.models import Model
from agents.parallel.launching import torchrun_rank
from agents.storage.runs import CONFIG_FILE, check_is_free, read_run_config, runs_in, write_config
from agents.training.starting import train
from sokoban_env.errors import SokobanError, check_integer
from sokoban_env.files import PathLike


def _network_for(network: Any, seed: int) -> Any:
    if isinstance(network, torch.nn.Module) or not callable(network):
        return deepcopy(network)
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return network()


def train_seeds(
    algorithm: Any, out: PathLike, seeds: Iterable[int], *, resume: bool = False, **arguments: Any
) -> list[Model]:
    """Call `train` once for each seed, one run after another.

    Args:
        algorithm: an algorithm's name or a trainer class, as `train` takes it.
        out: the folder that gets the runs, as `seed-0`, `seed-1` and so on. Pass it to `compare` to
            score them.
        seeds: the seeds, as integers.
        resume: whether to finish every seed's run. A seed that never began gets the settings of the
            others. `minutes` is then the time to add to each run.
        **arguments: any other arguments of `train`, except `seed`. `network` may also be a function
            that returns a new module, so that each seed starts from different weights.

    Returns:
        A list with the trained `Model` of each seed.
    """
    arguments |= arguments.pop("settings", None) or {}
    folders = {check_integer("a seed", s, 0, 2**31): Path(out, f"seed-{s}") for s in seeds}
    if not folders or "seed" in arguments:
        raise SokobanError("give one or more seeds, and no seed beside them")
    if not torchrun_rank() and not resume:
        check_is_free(out)
    elif not torchrun_rank():
        name, settings = read_run_config(first := runs_in(out)[0])
        if first == Path(out):
            raise SokobanError(f"{out} is one run, not a folder of seeds; resume it without them")
        for seed, folder in folders.items():
            if not (folder / CONFIG_FILE).exists():
                write_config(folder, name, settings | {"seed": seed})
    added = [{"minutes": arguments.pop("minutes")}] if resume and "minutes" in arguments else []
    models = {}
    for more in [{}, *added]:  # so that all end with the same budget
        for seed, folder in folders.items():
            given: dict[str, Any] = arguments | more | {"seed": seed}
            if "network" in given:
                given["network"] = _network_for(given["network"], seed)
            models[seed] = train(algorithm, folder, resume=resume, **given)
    return list(models.values())
