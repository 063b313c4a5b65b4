"""A user's torch module, behind the interface of our networks."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from agents.actions import STEP_COST
from agents.networks.base import Heads, Network
from agents.networks.config import NetworkConfig
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array


class OwnNetwork(Network):
    """`module(observations) -> (logits, value)`; `view` turns boards into those observations."""

    def __init__(
        self, module: nn.Module, config: NetworkConfig, view: Callable[[Array], Array] | None
    ) -> None:
        super().__init__()
        if not isinstance(module, nn.Module) or not list(module.parameters()):
            raise SokobanError(f"network must be a torch module with parameters, not {module!r}")
        assert config.shape is not None
        self.module, self.view = module, view
        self._actions = 4 * config.shape[0] * config.shape[1] if config.pushes else 4

    def observe(self, observations: Array) -> Heads:
        count, outputs = len(observations), self.module(self.tensor(observations.astype("f4")))
        is_pair = isinstance(outputs, tuple | list) and len(outputs) == 2
        if not is_pair or not all(isinstance(output, Tensor) for output in outputs):
            raise SokobanError("the network must return two tensors: (logits, value)")
        logits, value = outputs
        if logits.shape != (count, self._actions) or value.shape not in ((count,), (count, 1)):
            raise SokobanError(
                f"for {count} observations the network must return logits of the shape "
                f"({count}, {self._actions}) and a value of ({count},) or ({count}, 1), not "
                f"{tuple(logits.shape)} and {tuple(value.shape)}"
            )
        value = value.reshape(count)
        return Heads(logits, value, (1 - value.detach().sigmoid()) / STEP_COST)

    def forward(self, boards: Array) -> Heads:
        if self.view is None:
            raise SokobanError(
                "this network sees its env's wrapped observations: pass that env, as in "
                "evaluate(model, levels, env=make_env) or model.as_policy(env)"
            )
        return self.observe(self.view(boards))

    @torch.no_grad()
    def check_fits(self, observations: Array) -> None:
        was_training = self.module.training
        try:
            self.eval().observe(observations)
        except RuntimeError as error:
            raise SokobanError(
                f"the network fails on float32 observations of the shape {observations.shape}: "
                f"{str(error).splitlines()[0]}"
            ) from error
        self.train(was_training)
