"""AlphaZero's loop, with Shou's three phases for a forecast network. It resumes by iteration."""

import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch

from agents import storage
from agents.networks.forecast import PHASES, ForecastNetwork
from agents.training.losses import MASKED
from agents.training.optimizers import Muon
from agents.training.samples import SampleBuffer
from benchmarks.othello.games import self_play
from benchmarks.othello.network import new_network, read

_BATCH, _REUSE, _RATE, _KEPT_ITERATIONS = 128, 3, 3e-3, 5


def losses(network, batch, phase):
    if isinstance(network, ForecastNetwork):
        heads, extra = network.phase_heads(phase, batch["lines"], batch["lengths"])
    else:
        heads, extra = network(batch["lines"][:, 0]), {}
    (logits, value), moves = read(heads), torch.from_numpy(batch["moves"])
    log_policy = logits.gather(1, moves.clamp(min=0)).masked_fill(moves < 0, MASKED).log_softmax(1)
    return {
        "policy": -(torch.from_numpy(batch["policy"]) * log_policy).sum(1).mean(),
        "value": (value - torch.from_numpy(batch["outcome"])).square().mean(),
        **extra,
    }


def _fit(network, optimizer, memory, batches, rng):
    forecasts = isinstance(network, ForecastNetwork)
    for phase in range(len(PHASES) if forecasts else 1):
        for _ in range(batches):
            optimizer.zero_grad()
            total = sum(losses(network, memory.sample(_BATCH, rng), phase).values())
            total.backward(inputs=network.phase_parameters(phase) if forecasts else None)
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimizer.step()


def trained(arguments, forecasts, seed):
    """The network, and the minutes of a core that it took."""
    names = ("side", "channels", "blocks", "simulations", "iterations", "games")
    name = "-".join(str(each) for each in (forecasts, seed, *map(vars(arguments).get, names)))
    path = Path(arguments.out, f"othello-{name}.safetensors")
    network = new_network(forecasts, arguments.channels, arguments.blocks, seed)
    optimizer = Muon(network.parameters(), network.matrices(), _RATE, 0.01)
    memory, state = (
        SampleBuffer(_KEPT_ITERATIONS * arguments.games * arguments.side**2),
        defaultdict(int),
    )
    if path.exists():
        state = storage.load(path, "checkpoint")
        network.load_state_dict(state["network"])
        optimizer.load_state_dict(state["optimizer"])
        memory.restore(state["memory"])
    for iteration in range(state["done"], arguments.iterations):
        rng, started = np.random.default_rng([seed, iteration]), time.process_time()
        samples = self_play(network, arguments.side, arguments.games, arguments.simulations, rng)
        memory.add(samples)
        optimizer.param_groups[0]["lr"] = _RATE * min(1, 2 - 2 * iteration / arguments.iterations)
        _fit(network, optimizer, memory, _REUSE * len(samples["outcome"]) // _BATCH, rng)
        state = {"done": iteration + 1, "seconds": state["seconds"] + time.process_time() - started}
        state |= {"network": network.state_dict(), "optimizer": optimizer.state_dict()}
        storage.save(path, "checkpoint", state | {"memory": memory.state()})
    return network, state["seconds"] / 60
