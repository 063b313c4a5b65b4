"""A trained network with its description: what every search and the evaluator accept."""

import pickle
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import torch
from cloudpickle import dumps

from agents.evaluation.policies import Policy, policy_in
from agents.networks.base import Network
from agents.networks.building import build_network, check_device
from agents.networks.config import NetworkConfig
from agents.networks.cpu.threads import torch_threads
from agents.networks.plain import plain_module
from agents.networks.predicting import Predictor
from agents.networks.user import UserNetwork
from agents.settings import from_data
from agents.storage.files import as_array, load, save
from agents.storage.sb3_zips import refuse_sb3_zip
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike
from sokoban_env.kernels.jit import Array
from sokoban_env.observations import propositions
from sokoban_env.package_data import data_folder

MODEL_FILE = "model.safetensors"
PRETRAINED = data_folder("agents", "pretrained")


class Model(Predictor):
    """A network with its settings, ready to play, to guide a search, and to be saved.

    Args:
        config: the network's architecture and settings.
        weights: a state dict. Without one the model is untrained.
        about: plain facts on how it was trained.
        device: where it runs. Every model that is made from this one runs there too.
        own: the network around a user's module, if that is the architecture.
    """

    def __init__(
        self,
        config: NetworkConfig,
        weights: dict[str, torch.Tensor] | None = None,
        about: dict[str, Any] | None = None,
        device: str | torch.device = "cpu",
        own: UserNetwork | None = None,
    ) -> None:
        self.config, self.device, self._user_network = config, check_device(device), own
        with torch_threads(1):
            weights = (own or build_network(config)).state_dict() if weights is None else weights
            self.weights = {name: each.detach().cpu().clone() for name, each in weights.items()}
            network = self.trainable_network().eval()
            network.prepare_for_inference()
        self._user_network = network if isinstance(network, UserNetwork) else None
        super().__init__(network, config, about or {})

    @staticmethod
    def of(network: Network, config: NetworkConfig) -> "Model":
        """A snapshot of a network in training, on its device."""
        user = network if isinstance(network, UserNetwork) else None
        return Model(config, network.state_dict(), None, network.device, user)

    def _changed(self, **changes: Any) -> "Model":
        kept = {name: getattr(self, name) for name in ("config", "weights", "about", "device")}
        return Model(**kept | {"own": self._user_network} | changes)

    def trainable_network(self) -> Network:
        """A new copy of the network, as the trainers take it."""
        user = self._user_network
        network = user.copy().train() if user else build_network(self.config)
        network.load_state_dict(self.weights)
        return network.to(self.device)

    @property
    def module(self) -> torch.nn.Module:
        """A trained copy of the module that was given as `network=`.

        For one of our networks it is the compiled form, which takes boards. To look inside such a
        network, use `to_torch`.
        """
        network = self.trainable_network().eval()
        return network.module if isinstance(network, UserNetwork) else network

    def to_torch(self) -> torch.nn.Module:
        """A copy as an ordinary torch module, for hooks, gradients, `torch.export` and ONNX.

        It takes (n, height, width, 4) float32 observations, or if the model reads computed planes
        what `computed_planes` makes of them. It returns `(logits, value)`, before any mask. A
        recurrent one is `module(observations, state) -> (logits, value, state)`, where the state is
        None at a start, and otherwise a (n, channels, height, width) tensor that you may change.
        """
        if self._user_network:
            return self.module
        return plain_module(self.trainable_network(), self.config)

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = {name: as_array(tensor) for name, tensor in self.weights.items()}
        user = self._user_network and dumps(self._user_network.copy().cpu())
        return _from_arrays, (self.config, arrays, self.about, user, str(self.device))

    def to(self, device: str | torch.device) -> "Model":
        """The same model on another device."""
        return self._changed(device=device)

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
        changes = {name: value for name, value in given.items() if value is not None}
        return self._changed(config=replace(self.config, **changes))

    def with_weights(self, weights: dict[str, torch.Tensor]) -> "Model":
        """The same network with other weights."""
        return self._changed(weights=weights)

    def seeing_through(self, view: Callable[[Array], Array] | None) -> "Model":
        """The user's network, with `view` to turn boards into its observations."""
        return self._changed(own=UserNetwork(self.module, self.config, view))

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
        return policy_in(self, env, seed)

    def with_values(self, values: str) -> "Model":
        """A start for learning another kind of value: the same policy, with its value cleared."""
        if values == self.config.values:
            return self
        network = self.trainable_network()
        network.clear_value()
        return Model.of(network, replace(self.config, values=values))

    def save(self, path: PathLike) -> None:
        """Write a safetensors file, which `load_model` reads."""
        tree = {"network": asdict(self.config), "about": self.about, "weights": self.weights}
        save(path, "model", tree)


def _from_arrays(
    config: NetworkConfig,
    arrays: dict[str, Array],
    about: dict[str, Any],
    user_network: bytes | None = None,
    device: str = "cpu",
) -> Model:
    """Unpickles a Model that was sent to a worker."""
    weights = {name: torch.tensor(array) for name, array in arrays.items()}
    user = pickle.loads(user_network) if user_network else None
    return Model(config, weights, about, device, user)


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
    tree = load(path, "model")
    check_device(device)
    is_users = (
        isinstance(tree.get("network"), dict) and tree["network"].get("architecture") == "own"
    )
    if is_users and network is None:
        raise SokobanError(
            f"{path} holds the weights of its owner's torch module; in Python, pass one of the "
            "same kind: load_model(path, network=module)"
        )
    if network is not None and not is_users:
        raise SokobanError(f"{path} holds one of our networks, so it takes no network=")
    try:
        config, about = from_data(NetworkConfig, tree["network"]), dict(tree["about"])
        view = propositions if about.get("sees_propositions") else None
        user = None if network is None else UserNetwork(network, config, view)
        model = Model(config, dict(tree["weights"]), about, device, user)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        if is_users:
            cause = " ".join(str(error).split())[:300]
            raise SokobanError(f"the weights in {path} do not fit this network: {cause}") from error
        raise SokobanError(f"{path} is corrupt: its weights do not fit its description") from error
    if not all(tensor.isfinite().all() for tensor in model.weights.values()):
        raise SokobanError(f"{path} holds weights that are not finite; its training diverged")
    return model
