"""The base of every trainer."""

import copy
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from agents.evaluation.evaluating import evaluate
from agents.models import Model, load_model
from agents.networks.base import Network
from agents.networks.building import build_network, check_device
from agents.networks.config import FIXED_SIZE_ARCHITECTURES
from agents.networks.user import OwnNetwork
from agents.parallel.executors import Executor
from agents.parallel.ranks import Team
from agents.task.probing import ACTIONS, ENDINGS, REWARDS, STARTS
from agents.task.task import UNSEEN, EnvTask
from agents.training.config import TrainingConfig, stored_curriculum
from agents.training.levels import TrainingLevels
from agents.training.memory import Samples, select
from agents.training.optimizers import Muon
from sokoban_env.errors import SokobanError
from sokoban_env.generation.curriculum import Curriculum
from sokoban_env.generation.generator import FINAL_STAGE
from sokoban_env.kernels.jit import Array
from sokoban_env.observations import propositions
from sokoban_env.registration import MAX_EPISODE_STEPS

_WARM_UP_UPDATES = 30


def make_optimizer(parameters: Any, lr: float, config: TrainingConfig) -> torch.optim.Optimizer:
    if config.optimizer == "rmsprop":
        return torch.optim.RMSprop(parameters, lr, alpha=0.99, eps=1e-5)
    if config.optimizer == "muon":
        return Muon(parameters, lr, config.weight_decay)
    return torch.optim.AdamW(parameters, lr, weight_decay=config.weight_decay, fused=True)


class Means(NamedTuple):
    """What a trainer is given besides its settings."""

    executor: Executor = Executor()
    task: EnvTask | None = None
    module: torch.nn.Module | None = None
    team: Team = Team()


def _both(again: Array, more: Callable[[], Array]) -> Array:
    return np.concatenate([again, more()])


class Trainer:
    """Holds the network, optimiser, levels, curriculum and random state. Subclasses `iterate`."""

    has_memory = False  # whether it trains the recurrent network, and no other

    def __init__(self, config: TrainingConfig, means: Means) -> None:
        self.executor, self.task, self.team = means.executor, means.task, means.team
        start = load_model(config.start_from) if config.start_from else None
        self.network_config = start.config if start else config.network
        if self.has_memory != (self.network_config.architecture == "recurrent"):
            raise SokobanError(
                "the recurrent network is trained by recurrent or imitation, and recurrent trains "
                f"no other; this is {self.network_config.architecture}"
            )
        if self.task:
            self._check_task(self.task, means.module is not None)
        supply = self.task.game.supply if self.task else None
        self.levels = TrainingLevels(config, self.network_config.shape, supply)
        if self.network_config.architecture in (*FIXED_SIZE_ARCHITECTURES, "own"):
            self.network_config = replace(self.network_config, shape=self.levels.shape)
        self._device = check_device(config.device)
        if means.module is not None:
            self.network: Network = self._own_network(means.module)
        else:
            fresh = (
                start.trainable_network()
                if start
                else build_network(self.network_config, config.seed)
            )
            self.network = fresh.to(self._device)
        self.optimizer = make_optimizer(self.network.parameters(), config.learning_rate, config)
        self.curriculum = copy.deepcopy(config.curriculum)
        if self.levels.pool is not None and isinstance(self.curriculum, Curriculum):
            self.curriculum = None  # Ge's stages are settings of the generator
        elif self.curriculum:
            self.curriculum.narrow(self.levels.generator)  # raises if the two cannot go together
        self._retries = np.zeros((0, *self.levels.shape), np.uint8)
        self.rng = np.random.default_rng(config.seed)
        self.steps = self.iterations = self.updates = 0

    def _check_task(self, task: EnvTask, has_module: bool) -> None:
        task.check_can_be_seen(has_module)
        if task.interface.pushes != self.network_config.pushes:
            raise SokobanError(f"start_from chooses {self.network_config.actions}, unlike the env")
        self._refuse_wrappers(task)

    def _refuse_wrappers(self, task: EnvTask) -> None:
        """Raise for any wrapper that this algorithm would ignore."""
        task.refuse(
            (ACTIONS, REWARDS, ENDINGS, STARTS, UNSEEN),
            "this algorithm learns from the rules, without stepping an env; the SB3 agents can",
        )

    def _own_network(self, module: torch.nn.Module) -> Network:
        view = self.task.view if self.task else propositions
        network = OwnNetwork(module, self.network_config, view).to(self._device)
        network.check_fits(view(self.levels.batch(0, 2)()))
        return network.train()

    @property
    def stage(self) -> int:
        return self.curriculum.stage if self.curriculum else FINAL_STAGE

    @property
    def step_limit(self) -> int:
        return (self.task and self.task.step_limit) or MAX_EPISODE_STEPS

    def next_levels(self, first: int, count: int) -> Callable[[], Array]:
        """As `levels.batch` at the curriculum's stage, led by failed levels to try again."""
        again, self._retries = self._retries[:count], self._retries[count:]
        return partial(_both, again, self.levels.batch(first, count - len(again), self.curriculum))

    def report(self, solve_rate: float, failed: Array) -> None:
        """Tell the curriculum how an iteration's games went."""
        if self.curriculum:
            self.curriculum.update(solve_rate)
            if self.curriculum.retry:
                self._retries = failed[self.rng.random(len(failed)) < self.curriculum.retry]

    def iterate(self, progress: float) -> dict[str, float]:
        """Train for a few seconds, add to `steps`, and return figures for the log.

        `progress` is the share of the budget spent so far.
        """
        raise NotImplementedError

    @property
    def is_midway(self) -> bool:
        """Whether `iterate` returned before the end of an iteration, and will go on with it."""
        return False

    def model(self) -> Model:
        model, task = Model.of(self.network, self.network_config), self.task
        if task and task.others:
            model.about["wrappers"] = [name for name, _ in task.others]
        if isinstance(self.network, OwnNetwork):
            model.about["sees_propositions"] = not task or task.shows_propositions
        return model

    def validate(self) -> float:
        """The solve rate on the held-out levels."""
        env = self.task.make_env if self.task and self.task.has(ACTIONS, ENDINGS) else None
        levels = self.levels.validation
        return evaluate(self.model(), levels, env=env, max_moves=self.step_limit).solve_rate

    def own_part(self, batch: Samples) -> Samples:
        """This rank's share of a batch that all ranks have."""
        if len(batch["boards"]) < self.team.size:
            raise SokobanError(f"{self.team.size} jobs need a batch_size of at least that")
        return select(batch, self.team.share(len(batch["boards"])))

    def update(
        self, loss: torch.Tensor, rate: float, only: list[torch.nn.Parameter] | None = None
    ) -> None:
        """One gradient step, averaged over the ranks, on all parameters or `only` some."""
        self.updates += 1
        for group in self.optimizer.param_groups:
            group["lr"] = rate * min(1.0, self.updates / _WARM_UP_UPDATES)
        self.optimizer.zero_grad()
        loss.backward(inputs=only)
        parameters, loss = self.optimizer.param_groups[0]["params"], loss.detach().clone()
        self.team.average([loss, *(each.grad for each in parameters if each.grad is not None)])
        if not loss.isfinite():
            raise SokobanError("training diverged: the loss is not finite; lower learning_rate")
        torch.nn.utils.clip_grad_norm_(parameters, 1.0, foreach=self._device.type != "mps")
        self.optimizer.step()

    def state(self) -> dict[str, Any]:
        """Everything needed to go on, as `agents.storage.files` can store it."""
        return {
            "counters": [self.steps, self.iterations, self.updates],
            "network": self.network.state_dict(),
            "optimizer": self.optimizer.state_dict(),
            "curriculum": asdict(self.curriculum) if self.curriculum else None,
            "retries": self._retries,
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.steps, self.iterations, self.updates = state["counters"]
        try:
            self.network.load_state_dict(state["network"])
        except RuntimeError as error:
            cause = " ".join(str(error).split())[:300]
            raise SokobanError(f"the checkpoint does not fit this network: {cause}") from error
        self.optimizer.load_state_dict(state["optimizer"])
        if self.curriculum:
            self.curriculum = type(self.curriculum)(**stored_curriculum(state["curriculum"]))
        self._retries = state.get("retries", self._retries)
        self.rng.bit_generator.state = state["rng"]
