"""Rollouts: the network plays a few steps in many envs, and is then trained on that very graph.

So no state is evaluated twice with gradients. Each rank has its own shard of the envs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.networks.base import Heads, Network
from agents.parallel.ranks import ProcessGroup
from agents.storage.logs import Row
from agents.task.task import Task
from agents.training.batch import Batch
from agents.training.collector import Collector
from agents.training.config import RolloutSettings
from agents.training.envs import Envs
from agents.training.memories import Remembering
from agents.training.streams import Use, derived_seed
from sokoban_env.errors import SokobanError

UPDATES_AN_ITERATION = 10


def envs_of_rank(task: Task, settings: RolloutSettings, group: ProcessGroup) -> int:
    if settings.envs < group.size:
        raise SokobanError(f"{group.size} jobs need at least as many envs, not {settings.envs}")
    if task.pushes:
        raise SokobanError("a network learns from rollouts on moves only; drop PushActions")
    return len(range(settings.envs)[group.shard(settings.envs)])


def _joined(steps: Any) -> Any:
    """From (steps, envs, ...) in any form, to one row for each state."""
    if isinstance(steps, Tensor):
        return steps.flatten(0, 1)
    return torch.cat(list(steps)) if isinstance(steps[0], Tensor) else np.concatenate(steps)


class Rollouts(Collector):
    def __init__(
        self,
        network: Network,
        envs: Envs,
        settings: RolloutSettings,
        seed: int,
        group: ProcessGroup,
        compiled: Callable[[Any], Any] = lambda step: step,
    ) -> None:
        self.network, self.envs, self._seed, self._group = network, envs, seed, group
        self.steps = settings.rollout * settings.envs  # of one rollout, on all ranks
        self._player = Remembering(network, compiled)
        self._played: list[tuple[Any, Any, Any, Heads]] = []
        # On an accelerator it is the device's own generator, since a CUDA graph can advance that.
        self._generator = torch.Generator() if network.device.type == "cpu" else None
        self._is_started = False

    def start(self, steps: int) -> None:
        """Not before the first rollout, or a resumed run's teacher would be asked twice."""
        if not self._is_started:
            if self._generator:
                self._generator.manual_seed(
                    derived_seed(self._seed, Use.SAMPLING, self._group.rank, steps)
                )
            self.envs.start(derived_seed(self._seed, Use.ENVS, self._group.rank, steps))
            self._is_started = True

    def uniform(self, like: Tensor) -> Tensor:
        return torch.rand(
            like.shape, generator=self._generator, device=like.device, dtype=torch.float32
        )

    def sample(self, logits: Tensor) -> Tensor:
        """An action from each row's softmax, by the Gumbel trick."""
        return (logits - (-self.uniform(logits).log()).log()).argmax(1)

    def forward(self) -> tuple[Tensor, Tensor]:
        """Run the network on the envs' states. Returns its logits and values."""
        envs = self.envs
        seen = envs.boards, envs.starts, envs.inputs
        self._played.append((*seen, heads := self._player.step(seen[2], seen[1])))
        return heads.policy.detach(), heads.value.detach()

    @torch.no_grad()
    def look_ahead(self) -> Heads:
        """What the network makes of the states that the next rollout will begin with."""
        return self._player.step(self.envs.inputs, self.envs.starts, keep=False)

    def seen(self) -> list[tuple[Any, Any]]:
        """The network's inputs on each step of this rollout, and where episodes started."""
        return [(inputs, starts) for _, starts, inputs, _ in self._played]

    def batch(self, targets: dict[str, Any]) -> Batch:
        """End the rollout, whose targets are (steps, envs, ...) tensors or arrays."""
        boards, starts, inputs, heads = map(list, zip(*self._played, strict=True))
        self._played = []
        self._player.end_rollout()
        steps = {"boards": boards, "starts": starts, **targets}
        return Batch(
            self.network, inputs, heads, **{name: _joined(each) for name, each in steps.items()}
        )

    def figures(self) -> Row:
        """How the iteration's episodes went, on all ranks."""
        endings, figures = self.envs.end_iteration()
        ended, solved, steps = np.sum(self._group.all_gather(endings), 0).tolist()
        if ended:
            figures |= {"solve_rate": solved / ended, "episode_steps": steps / ended}
        return figures

    @property
    def user_envs(self) -> list[Any]:
        return self.envs.user_envs

    def _kind(self) -> list[str]:
        return [type(self.envs).__name__, self.network.device.type]

    def rank_state(self) -> dict[str, Any] | None:
        if not self._is_started or (envs := self.envs.state()) is None:
            return None
        generator = self._generator and self._generator.get_state()
        return {
            "kind": self._kind(),
            "envs": envs,
            "memory": self._player.state(),
            "generator": generator,
        }

    def restore_rank(self, state: dict[str, Any]) -> None:
        """On another kind of device, the episodes start afresh."""
        if state["kind"] == self._kind():
            self.envs.restore(state["envs"])
            self._player.restore(state["memory"], self.envs.inputs)
            if self._generator:
                self._generator.set_state(state["generator"])
            self._is_started = True
