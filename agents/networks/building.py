"""From a config to a network."""

import torch

from agents.networks.base import Network
from agents.networks.config import NetworkConfig
from agents.networks.dense import GeNetwork, SchmidtNetwork, TaNetwork, WindowNetwork
from agents.networks.forecast import ForecastNetwork
from agents.networks.recurrent import RecurrentNetwork
from agents.networks.residual import ResidualNetwork
from sokoban_env.errors import SokobanError


def build_network(config: NetworkConfig, seed: int = 0) -> Network:
    """The weights depend on `seed` alone; torch's global random state is left as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        if config.architecture == "residual":
            return ResidualNetwork(config)
        if config.architecture == "recurrent":
            return RecurrentNetwork(config)
        if config.architecture == "forecast":
            return ForecastNetwork(config)
        if config.architecture == "own":
            raise SokobanError("this model is a torch module of its owner's: pass it as network=")
        if config.shape is None:
            raise SokobanError(f"the {config.architecture} network needs a shape")
        if config.architecture == "window":
            return WindowNetwork(config.shape, config.channels)
        kinds = {"ge": GeNetwork, "schmidt": SchmidtNetwork, "ta": TaNetwork}
        return kinds[config.architecture](config.shape)


def check_device(name: str) -> torch.device:
    """A device that works on this machine; "auto" takes an accelerator if there is one."""
    if name == "auto":
        kinds = [kind for kind in ("cuda", "xpu") if getattr(torch, kind).is_available()]
        return torch.device([*kinds, "mps" if torch.backends.mps.is_available() else "cpu"][0])
    try:
        torch.zeros(1, device=name).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise SokobanError(
            f"cannot use the device {name!r}: {str(error).splitlines()[0]}"
        ) from error
    return torch.device(name)
