"""Our residual and forecast networks, reading Othello boards."""

import torch

from agents import NetworkConfig
from agents.networks.cpu.floor import Floor
from agents.networks.forecast import ForecastNetwork
from agents.networks.residual import ResidualNetwork

IMITATION_BLOCKS = 3
_BATCH = 64  # boards that fit a core's cache


class _OnOthello:
    def cells_of(self, boards):
        """There is no player; row 0 is always zero."""
        return Floor(boards, walks=False, inputs="raw")


class _Plain(_OnOthello, ResidualNetwork):
    pass


class _Forecasting(_OnOthello, ForecastNetwork):
    pass


def new_network(forecasts, channels, blocks, seed, heads="imitated"):
    """The plain network is as deep as the other's tower and imitation blocks together."""
    torch.manual_seed(seed)
    shared = {"channels": channels, "inputs": "raw", "precision": "bfloat16"}
    if not forecasts:
        return _Plain(NetworkConfig(blocks=blocks + IMITATION_BLOCKS, **shared))
    shared |= {"imitation_blocks": IMITATION_BLOCKS, "heads": heads}
    return _Forecasting(NetworkConfig("forecast", blocks=blocks, **shared))


def read(heads):
    """A logit for each cell, from those of its four pushes; and a value from -1 to 1."""
    return heads.policy.unflatten(1, (-1, 4)).mean(2), heads.value.tanh()


@torch.inference_mode()
def predict(network, boards):
    parts = [read(network(boards[at : at + _BATCH])) for at in range(0, len(boards), _BATCH)]
    return [torch.cat(each).numpy() for each in zip(*parts, strict=True)]
