"""A trained network with its description: what every search and the evaluator accept."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from agents import storage
from agents.actions import NO_ACTION, STEP_COST
from agents.networks.base import Network
from agents.networks.building import build_network, check_device
from agents.networks.config import NetworkConfig
from agents.networks.threads import torch_threads
from agents.runtime.settings import from_data
from sokoban_env.errors import LevelError, SokobanError
from sokoban_env.files import PathLike
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level, crop_board, pad_boards

MODEL_FILE = "model.safetensors"
PRETRAINED = Path(__file__).with_name("pretrained")
_Q_TEMPERATURE = 0.1
_LARGE_ARCHITECTURES = ("ge", "schmidt", "ta")  # only these gain from more threads
_BATCH_FLOOR_CELLS = 3000  # larger batches fall out of a core's cache


class Prediction(NamedTuple):
    log_policy: Array  # (n, k) over the given actions; -inf for padding
    value: Array  # (n,) from 0 to 1
    distance: Array  # (n,) estimated actions to the goal


class Model:
    """An inference copy of a network. `about` records how it was trained.

    Without `weights` it is untrained.
    """

    def __init__(
        self,
        config: NetworkConfig,
        weights: dict[str, torch.Tensor] | None = None,
        about: dict[str, Any] | None = None,
        device: str = "cpu",
    ) -> None:
        self.config, self.about = config, about or {}
        with torch_threads(1):
            weights = build_network(config).state_dict() if weights is None else weights
            self.weights = {name: each.detach().cpu().clone() for name, each in weights.items()}
            self._network = self.trainable_network().to(check_device(device)).eval()
            self._network.prepare_for_inference()

    def trainable_network(self) -> Network:
        network = build_network(self.config)
        network.load_state_dict(self.weights)
        return network

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = {name: tensor.numpy() for name, tensor in self.weights.items()}
        return _from_arrays, (self.config, arrays, self.about)

    def with_settings(self, *, repeats: int | None = None, masks: bool | None = None) -> "Model":
        """The same weights, thinking for more or fewer `repeats`, or with other `masks`."""
        repeats = self.config.repeats if repeats is None else repeats
        masks = self.config.masks if masks is None else masks
        return Model(replace(self.config, repeats=repeats, masks=masks), self.weights, self.about)

    def with_values(self, values: str) -> "Model":
        """A start for learning another kind of value: the same policy, with its value cleared."""
        if values == self.config.values:
            return self
        network = self.trainable_network()
        for parameter in network.value_layer.parameters():
            torch.nn.init.zeros_(parameter)
        return Model(replace(self.config, values=values), network.state_dict())

    def save(self, path: PathLike) -> None:
        tree = {"network": asdict(self.config), "about": self.about, "weights": self.weights}
        storage.save(path, "model", tree)

    def board_of(self, level: Level) -> Array:
        """The level's board as this model takes it. Raises `LevelError` if it cannot."""
        board, shape = level.board, self.config.shape
        if shape is None:
            return board
        if board.shape[0] > shape[0] or board.shape[1] > shape[1]:
            board = crop_board(board)
        if board.shape[0] > shape[0] or board.shape[1] > shape[1]:
            raise LevelError(
                f"this model takes levels up to {shape[0]}x{shape[1]}, and the level "
                f"{level.title!r} is {board.shape[0]}x{board.shape[1]}"
            )
        return pad_boards(board, shape)

    def _evaluate(self, boards: Array) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        heads = self._network(boards)
        scores = heads.q_values() if self.config.values == "q" else heads.policy
        return scores, heads.value, heads.distance

    @torch.inference_mode()
    def predict(self, boards: Array, actions: Array) -> Prediction:
        """Evaluate (n, height, width) boards, each with its row of actions padded with -1."""
        batches = min(len(boards), -(-int(np.count_nonzero(boards)) // _BATCH_FLOOR_CELLS))
        is_large = self.config.architecture in _LARGE_ARCHITECTURES
        with torch_threads(torch.get_num_threads() if is_large else 1):
            parts = [self._evaluate(part) for part in np.array_split(boards, batches)]
            heads = [torch.cat(head).cpu().numpy() for head in zip(*parts, strict=True)]
        scores, value, distance = heads
        logits = np.take_along_axis(scores, np.maximum(actions, 0), 1)
        if self.config.values == "outcome":
            value = 0.5 + 0.5 * np.tanh(value / 2)
        else:
            if self.config.values == "q":
                value, logits = scores.max(1), logits / _Q_TEMPERATURE
            value = np.clip((value + 1) / 2, 0, 1)  # Ge 4.1: returns lie from -1 to 1
            distance = (1 - value) / STEP_COST
        logits = np.where(actions == NO_ACTION, -1e30, logits)
        log_policy = logits - np.logaddexp.reduce(logits, 1, keepdims=True)
        log_policy[actions == NO_ACTION] = -np.inf
        return Prediction(log_policy, value, np.maximum(distance, 0))


def _from_arrays(config: NetworkConfig, arrays: dict[str, Array], about: dict[str, Any]) -> Model:
    return Model(config, {name: torch.tensor(array) for name, array in arrays.items()}, about)


def shipped_models() -> list[str]:
    return sorted(path.stem for path in PRETRAINED.glob("*.safetensors"))


def load_model(source: PathLike, device: str = "cpu") -> Model:
    """Load a run folder, a model file, or a shipped model by name."""
    path = Path(source)
    if (path / MODEL_FILE).is_file():
        path /= MODEL_FILE
    elif not path.is_file():
        if str(source) not in shipped_models():
            raise SokobanError(
                f"{source}: no such model; give a run folder with a {MODEL_FILE}, or one of "
                f"{', '.join(shipped_models())}"
            )
        path = PRETRAINED / f"{source}.safetensors"
    tree = storage.load(path, "model")
    check_device(device)
    try:
        model = Model(
            from_data(NetworkConfig, tree["network"]), dict(tree["weights"]), tree["about"], device
        )
    except (KeyError, TypeError, RuntimeError, SokobanError) as error:
        raise SokobanError(f"{path} is corrupt: its weights do not fit its description") from error
    if not all(tensor.isfinite().all() for tensor in model.weights.values()):
        raise SokobanError(f"{path} holds weights that are not finite; its training diverged")
    return model


def average_models(models: Sequence[Model]) -> Model:
    """The mean of the weights of several snapshots of one run (Schmidt 2020, 5.3.2)."""
    if not models or any(model.config != models[0].config for model in models):
        raise SokobanError("averaging needs one or more models with the same network")
    weights = {
        name: torch.stack([model.weights[name].double() for model in models])
        .mean(0)
        .to(first.dtype)
        for name, first in models[0].weights.items()
    }
    return Model(models[0].config, weights, models[0].about)
