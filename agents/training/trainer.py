"""The base of every trainer."""

import copy
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch

from agents.models import Model, load_model
from agents.networks.building import build_network, check_device
from agents.networks.config import FIXED_SIZE_ARCHITECTURES
from agents.networks.muon import Muon
from agents.runtime.executors import Executor
from agents.training.config import TrainingConfig
from agents.training.levels import TrainingLevels
from sokoban_env.errors import SokobanError
from sokoban_env.generation.curriculum import Curriculum
from sokoban_env.generation.generator import FINAL_STAGE

_WARM_UP_UPDATES = 30


def make_optimizer(parameters: Any, lr: float, config: TrainingConfig) -> torch.optim.Optimizer:
    if config.optimizer == "rmsprop":
        return torch.optim.RMSprop(parameters, lr, alpha=0.99, eps=1e-5)
    if config.optimizer == "muon":
        return Muon(parameters, lr, config.weight_decay)
    return torch.optim.AdamW(parameters, lr, weight_decay=config.weight_decay, fused=True)


class Trainer:
    """Holds the network, optimiser, levels, curriculum and random state. Subclasses `iterate`."""

    def __init__(self, config: TrainingConfig, executor: Executor) -> None:
        self.executor = executor
        start = load_model(config.start_from) if config.start_from else None
        self.network_config = start.config if start else config.network
        self.levels = TrainingLevels(config, self.network_config.shape)
        if self.network_config.architecture in FIXED_SIZE_ARCHITECTURES:
            self.network_config = replace(self.network_config, shape=self.levels.shape)
        network = (
            start.trainable_network() if start else build_network(self.network_config, config.seed)
        )
        self.network = network.to(check_device(config.device))
        self.optimizer = make_optimizer(self.network.parameters(), config.learning_rate, config)
        self.curriculum = None if config.levels else copy.deepcopy(config.curriculum)
        self.rng = np.random.default_rng(config.seed)
        self.steps = self.iterations = self.updates = 0

    @property
    def stage(self) -> int:
        return self.curriculum.stage if self.curriculum else FINAL_STAGE

    def iterate(self, progress: float) -> dict[str, float]:
        """Train for a few seconds, add to `steps`, and return figures for the log.

        `progress` is the share of the budget spent so far.
        """
        raise NotImplementedError

    def model(self) -> Model:
        return Model(self.network_config, self.network.state_dict())

    def update(
        self, loss: torch.Tensor, rate: float, only: list[torch.nn.Parameter] | None = None
    ) -> None:
        """One gradient step, on all parameters or `only` some."""
        if not loss.isfinite():
            raise SokobanError("training diverged: the loss is not finite; lower learning_rate")
        self.updates += 1
        for group in self.optimizer.param_groups:
            group["lr"] = rate * min(1.0, self.updates / _WARM_UP_UPDATES)
        self.optimizer.zero_grad()
        loss.backward(inputs=only)
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
        self.optimizer.step()

    def state(self) -> dict[str, Any]:
        """Everything needed to go on, as `agents.storage.files` can store it."""
        return {
            "counters": [self.steps, self.iterations, self.updates],
            "network": self.network.state_dict(),
            "optimizer": self.optimizer.state_dict(),
            "curriculum": asdict(self.curriculum) if self.curriculum else None,
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.steps, self.iterations, self.updates = state["counters"]
        self.network.load_state_dict(state["network"])
        self.optimizer.load_state_dict(state["optimizer"])
        self.curriculum = Curriculum(**state["curriculum"]) if state["curriculum"] else None
        self.rng.bit_generator.state = state["rng"]
