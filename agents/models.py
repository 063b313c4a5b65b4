"""A trained network with its description: what every search and the evaluator accept."""

import pickle
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from cloudpickle import dumps

from agents import storage
from agents.actions import NO_ACTION, STEP_COST
from agents.evaluation.policies import BoardPolicy, ObservingPolicy, Policy
from agents.networks.base import Heads, Network
from agents.networks.building import build_network, check_device
from agents.networks.config import NetworkConfig
from agents.networks.cpu.threads import torch_threads
from agents.networks.user import OwnNetwork
from agents.settings import from_data
from agents.storage.sb3_zips import refuse_sb3_zip
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level, fit_board
from sokoban_env.observations import propositions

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

    Without `weights` it is untrained. `own` is the user's network, if that is the architecture.
    """

    def __init__(
        self,
        config: NetworkConfig,
        weights: dict[str, torch.Tensor] | None = None,
        about: dict[str, Any] | None = None,
        device: str = "cpu",
        own: OwnNetwork | None = None,
    ) -> None:
        self.config, self.about, self._own = config, about or {}, own
        with torch_threads(1):
            weights = (own or build_network(config)).state_dict() if weights is None else weights
            self.weights = {name: each.detach().cpu().clone() for name, each in weights.items()}
            self._network = self.trainable_network().to(check_device(device)).eval()
            self._network.prepare_for_inference()
        self._own = self._network if isinstance(self._network, OwnNetwork) else None

    @staticmethod
    def of(network: Network, config: NetworkConfig) -> "Model":
        """A snapshot of a network in training."""
        own = network if isinstance(network, OwnNetwork) else None
        return Model(config, network.state_dict(), own=own)

    @property
    def module(self) -> torch.nn.Module:
        """A trained copy of the module that was given as `network=`, or else of our network."""
        network = self.trainable_network().eval()
        return network.module if isinstance(network, OwnNetwork) else network

    def trainable_network(self) -> Network:
        network = deepcopy(self._own).train() if self._own else build_network(self.config)
        network.load_state_dict(self.weights)
        return network

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = {name: tensor.numpy() for name, tensor in self.weights.items()}
        return _from_arrays, (self.config, arrays, self.about, self._own and dumps(self._own))

    def with_settings(
        self,
        *,
        repeats: int | None = None,
        masks: bool | None = None,
        thinking: int | None = None,
        heads: str | None = None,
    ) -> "Model":
        """The same weights, played with other values of these fields of `NetworkConfig`."""
        given: dict[str, Any] = {"repeats": repeats, "masks": masks}
        given |= {"thinking": thinking, "heads": heads}
        config = replace(self.config, **{k: v for k, v in given.items() if v is not None})
        return Model(config, self.weights, self.about, own=self._own)

    def with_weights(self, weights: dict[str, torch.Tensor]) -> "Model":
        return Model(self.config, weights, self.about, own=self._own)

    def seeing_through(self, view: Callable[[Array], Array]) -> "Model":
        """The user's network, with `view` to turn boards into its observations."""
        own = OwnNetwork(self.module, self.config, view)
        return Model(self.config, self.weights, self.about, own=own)

    def as_policy(self, env: Any, seed: int = 0) -> Policy:
        """This model as an agent for an env, with SB3's `predict`. It plays as `evaluate` does.

        Args:
            env: a Gymnasium env or vector env, or an SB3 VecEnv, with any of our wrappers. In a
                four-move env a push-level model walks to its box; in a push env a move-level model
                gives the push that it would come to.
            seed: for `predict(deterministic=False)`.

        Raises:
            SokobanError: if the observations do not hold the whole board, or a wrapper of the
                user's changes observations or actions. A model trained with `network=` gets the
                observations as they are.
        """
        return (ObservingPolicy if self._own else BoardPolicy)(self, env, seed)

    def with_values(self, values: str) -> "Model":
        """A start for learning another kind of value: the same policy, with its value cleared."""
        if values == self.config.values:
            return self
        network = self.trainable_network()
        for parameter in () if self._own else network.value_layer.parameters():
            torch.nn.init.zeros_(parameter)
        return Model.of(network, replace(self.config, values=values))

    def save(self, path: PathLike) -> None:
        tree = {"network": asdict(self.config), "about": self.about, "weights": self.weights}
        storage.save(path, "model", tree)

    def board_of(self, level: Level) -> Array:
        """The level's board as this model takes it. Raises `LevelError` if it cannot."""
        return self.fit(level.board, level.title)

    def fit(self, board: Array, title: str = "") -> Array:
        return board if self.config.shape is None else fit_board(board, self.config.shape, title)

    @torch.inference_mode()
    def predict(
        self, boards: Array, actions: Array, memories: list[Array | None] | None = None
    ) -> Prediction:
        """Evaluate (n, height, width) boards, each with its row of actions padded with -1.

        A recurrent network goes on from `memories`, one for each board or None at a start, and
        replaces them. Without them it sees every board as a start.
        """
        cells = 0 if self._own else int(np.count_nonzero(boards))
        batches = max(1, min(len(boards), -(-cells // _BATCH_FLOOR_CELLS)))
        is_large = self.config.architecture in _LARGE_ARCHITECTURES
        parts, first = [], 0
        with torch_threads(torch.get_num_threads() if is_large else 1):
            for part in np.array_split(boards, batches):
                own, first = slice(first, first + len(part)), first + len(part)
                if memories is None:
                    parts.append(self._network(part))
                else:
                    heads, memories[own] = self._network.recall(part, memories[own])
                    parts.append(heads)
            return self._prediction(parts, actions)

    @torch.inference_mode()
    def predict_observed(self, observations: Array, actions: Array) -> Prediction:
        """`predict` for a user's network, on its env's observations."""
        assert self._own is not None
        with torch_threads(1):
            return self._prediction([self._own.observe(observations)], actions)

    def _prediction(self, parts: list[Heads], actions: Array) -> Prediction:
        is_q = self.config.values == "q"
        outputs = [
            (p.q_values(self.config.dueling) if is_q else p.policy, p.value, p.distance)
            for p in parts
        ]
        scores, value, distance = (torch.cat(h).cpu().numpy() for h in zip(*outputs, strict=True))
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


def _from_arrays(
    config: NetworkConfig, arrays: dict[str, Array], about: dict[str, Any], own: bytes | None = None
) -> Model:
    """Unpickles a Model that was sent to a worker."""
    weights = {name: torch.tensor(array) for name, array in arrays.items()}
    return Model(config, weights, about, own=pickle.loads(own) if own else None)


def shipped_models() -> list[str]:
    return sorted(path.stem for path in PRETRAINED.glob("*.safetensors"))


def _model_file(source: PathLike) -> Path:
    path = Path(source)
    if (path / MODEL_FILE).is_file():
        return path / MODEL_FILE
    if not path.is_file() and str(source) in shipped_models():
        return PRETRAINED / f"{source}.safetensors"
    refuse_sb3_zip(path)
    if not path.is_file():
        raise SokobanError(
            f"{source}: no such model; give a run folder with a {MODEL_FILE}, or one of "
            f"{', '.join(shipped_models())}"
        )
    return path


def load_model(
    source: PathLike, device: str = "cpu", *, network: torch.nn.Module | None = None
) -> Model:
    """Load a run folder, a model file, or a shipped model by name.

    A model that was trained with `network=` needs a module of the same kind again, since the file
    holds only its weights. They go into a copy of it.
    """
    path = _model_file(source)
    tree = storage.load(path, "model")
    check_device(device)
    is_own = isinstance(tree.get("network"), dict) and tree["network"].get("architecture") == "own"
    if is_own and network is None:
        raise SokobanError(
            f"{path} holds the weights of its owner's torch module; in Python, pass one of the "
            "same kind: load_model(path, network=module)"
        )
    if network is not None and not is_own:
        raise SokobanError(f"{path} holds one of our networks, so it takes no network=")
    try:
        config, about = from_data(NetworkConfig, tree["network"]), dict(tree["about"])
        view = propositions if about.get("sees_propositions") else None
        own = None if network is None else OwnNetwork(network, config, view)
        model = Model(config, dict(tree["weights"]), about, device, own)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        if is_own:
            cause = " ".join(str(error).split())[:300]
            raise SokobanError(f"the weights in {path} do not fit this network: {cause}") from error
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
    return models[0].with_weights(weights)
