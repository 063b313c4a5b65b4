"""The base of every trainer, which joins a collector to a learner."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from torch import Tensor, nn

from agents.evaluation.evaluating import evaluate
from agents.models import Model, load_model
from agents.networks.base import Network
from agents.networks.building import build_network, check_device
from agents.networks.config import NetworkConfig
from agents.networks.inputs import with_more_inputs
from agents.networks.user import UserNetwork
from agents.networks.weights import check_finite
from agents.parallel.executors import Executor
from agents.parallel.ranks import ProcessGroup
from agents.settings import unused_settings
from agents.storage.logs import Row
from agents.task.probing import ACTIONS, ENDINGS, HISTORY, REWARDS, STARTS, SUCCESS, UNSEEN
from agents.task.task import Task
from agents.training.auxiliary import Auxiliary
from agents.training.averaging import blend
from agents.training.batch import Batch
from agents.training.collector import Collector, Position
from agents.training.config import Situation, TrainingConfig
from agents.training.curriculum import RunCurriculum
from agents.training.global_random import global_state, seed_globals, set_global_state
from agents.training.learner import Learner
from agents.training.levels import TrainingLevels
from agents.training.streams import Use, stream
from agents.training.validation import Validation
from agents.training.wrapper_state import restore_wrappers, with_statistics, wrappers_state
from sokoban_env.errors import SokobanError
from sokoban_env.limits import USUAL_MOVE_LIMIT, default_move_limit
from sokoban_env.registration import MAX_EPISODE_STEPS

BeforeUpdate = Callable[[], None]  # the loop's turn, in which it may validate


class Resources(NamedTuple):
    """What a trainer is given besides its settings."""

    task: Task | None = None  # if it was read from a user's env
    module: nn.Module | None = None  # a user's
    teacher: Any = None  # a user's curriculum
    validation: Validation | None = None  # of the run that is resumed, if it stored any
    has_begun: bool = False  # whether a checkpoint will be restored
    group: ProcessGroup = ProcessGroup()
    executor: Executor = Executor()


class Trainer:
    """The base class of the trainers, which passes batches from a collector to a learner.

    To change an algorithm, subclass its trainer and pass the class to `train`, which creates the
    instance. If you override `__init__`, pass its arguments on to `super().__init__`.

    A torch module or parameter that you set as an attribute is trained along with the network. It
    is kept equal in all processes and stored in checkpoints, but is not part of the saved model.

    Args:
        config: the run's settings, of the class that `preset_config` returns.
        resources: what `train` hands over besides the settings, such as your module.

    Attributes:
        config: the run's settings, such as `config.learning_rate`.
        network: the network that is trained. Your own module, if any, is `network.module`.
        device: the `torch.device` that the network is on.
        rng: the trainer's numpy random generator.
        progress: the fraction of the budget that has been spent.
        steps: the number of training steps so far, in the unit of the `steps` setting.
        updates: the number of gradient steps so far.
    """

    algorithm = ""  # whose settings and presets it takes
    value_kinds: tuple[str, ...] = ()  # those that it can teach, of which the first is the default
    carries_memory = False  # whether it can train a network that has one

    def __init__(self, config: TrainingConfig, resources: Resources = Resources()) -> None:  # noqa: B008
        self.config, self.group = config, resources.group
        self.device = self.group.place(check_device(config.device))
        seed_globals(stream(config.seed, Use.GLOBAL, self.group.rank), self.device)
        start = load_model(config.start_from) if config.start_from else None
        settings = config.network.on_weights_of(start.config) if start else config.network
        self.task = resources.task or config.task(settings)
        if self.task.pushes != settings.pushes:
            raise SokobanError(f"start_from chooses {settings.actions}, unlike the env")
        self.levels = TrainingLevels(
            config, self.task.supply, settings.shape, resources.validation, resources.has_begun
        )
        self.network_config = self._fitted(settings)
        network = self._make_network(resources.module, start).to(self.device)
        self.learner = Learner(network, self._auxiliary, config, self.group)
        self._check_network()
        self._start = dict(self.snapshot().weights) if start and config.start_share else {}
        of_env = getattr(self.task.supply.curriculum, "teacher", None)
        teachers = [each for each in (resources.teacher, of_env) if each is not None]
        self.curriculum = RunCurriculum(config, self.levels, teachers)
        self.rng, self.collector = stream(config.seed, Use.SAMPLING), Collector()
        self.steps, self.iterations, self.progress = 0, 0, 0.0

    @classmethod
    def prefers_workers(cls, config: Any) -> bool:
        """Whether `jobs` should be workers that feed one learner, and not ranks."""
        return False

    @property
    def network(self) -> Network:
        return self.learner.network

    @property
    def updates(self) -> int:
        return self.learner.updates

    @property
    def position(self) -> Position:
        return Position(self.steps, self.iterations, self.updates, self.progress)

    @property
    def _auxiliary(self) -> Auxiliary:
        return vars(self).setdefault("_added", Auxiliary())

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, nn.Module | nn.Parameter):
            self._auxiliary.add(name, value)
            vars(self).pop(name, None)
        else:
            super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Any:
        if name in self._auxiliary.parts:  # asked for anew, since a move may replace a parameter
            return self._auxiliary.parts[name].part
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def _fitted(self, settings: NetworkConfig) -> NetworkConfig:
        is_taught = settings.values in self.value_kinds or not self.value_kinds
        return replace(
            settings,
            shape=self.levels.shape if settings.has_fixed_size else None,
            values=settings.values if is_taught else self.value_kinds[0],
        )

    def _check_network(self) -> None:
        self.task.check_fits(self.network.reads_boards, self.carries_memory)
        self.check_wrappers()
        self.network.check_fits(lambda: self.levels.batch(0, 3)())
        if self.network.train().has_memory and not self.carries_memory:
            raise SokobanError("only recurrent and imitation can train a network with a memory")

    def _make_network(self, module: nn.Module | None, start: Model | None) -> Network:
        if start:  # a head whose meaning has changed is cleared
            weights = start.with_values(self.network_config.values).weights
            if self.network_config.inputs != start.config.inputs:
                weights = with_more_inputs(weights, self.network_config.inputs)
            return Model(self.network_config, weights).trainable_network()
        if module is None:
            return build_network(self.network_config, self.config.seed)
        if not list(module.parameters()):
            raise SokobanError(f"network must be a torch module with parameters, not {module!r}")
        return UserNetwork(module, self.network_config, self.task.view())

    def unused_settings(self, algorithm: str) -> dict[str, str]:
        """Return the settings that have no effect in this run, each with the reason."""
        network = self.network
        has_cells, has_pool = hasattr(network, "layers"), self.levels.pool is not None
        facts = self.network_config, network.has_memory, has_cells, has_pool
        return unused_settings(
            self.config, Situation(algorithm, *facts, bool(self.curriculum.feed))
        )

    def check_wrappers(self) -> None:
        """Raise for any wrapper of the user's that this algorithm would ignore."""
        self.task.refuse(
            (ACTIONS, REWARDS, ENDINGS, STARTS, SUCCESS, UNSEEN),
            "this algorithm learns from the rules, without stepping an env; the SB3 agents can",
        )

    def batches(self) -> Iterator[tuple[Batch, int]]:
        """Yield one iteration's batches, each with the steps that it counts for on all ranks."""
        return self.collector.batches(self.position)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        """Compute the losses of one gradient step. Override this to change or add a loss.

        Args:
            batch: a `Batch`.

        Returns:
            A dict from names to scalar tensors, each already multiplied by its weight. The trainer
            minimises their sum, and logs the one named `x` as `x_loss`.
        """
        raise NotImplementedError

    def update(self, losses: dict[str, Tensor]) -> None:
        self.learner.update(losses, self.config.rate_at(self.progress))

    def iterate(self, before_update: BeforeUpdate) -> Row:
        """Train for a few seconds, add to `steps`, and return figures for the log."""
        for batch, steps in self.batches():
            before_update()
            self.update(self.losses(batch))
            self.steps += steps
        return self.learner.mean_losses(clear=True) | self.collector.figures()

    @property
    def is_midway(self) -> bool:
        """Whether `iterate` returned before the end of an iteration, and will go on with it."""
        return False

    def advance(self, progress: float, before_update: BeforeUpdate = lambda: None) -> Row:
        """Run `iterate` at this fraction of the budget. The loop calls it on every rank."""
        self.progress = progress
        figures = self.iterate(before_update)
        self.check_weights()
        self.iterations += not self.is_midway
        if progress >= self.config.average_from and not self.is_midway:
            self.learner.average.add(self.network.state_dict())
        return figures

    def check_weights(self) -> None:
        """Raise if training has diverged, so that such weights are never saved or scored."""
        check_finite(self.network, f"after {self.steps:,} steps, the network")

    @property
    def step_limit(self) -> int:
        """The move limit in validation: that of a user's env, or else the task's, at least 120."""
        most = max((default_move_limit(each.board) for each in self.levels.validation), default=0)
        usual = most if most > USUAL_MOVE_LIMIT else MAX_EPISODE_STEPS
        limit = self.task.max_episode_steps or usual
        return limit if self.task.make_env else max(limit, MAX_EPISODE_STEPS)

    def snapshot(self) -> Model:
        """Return a `Model` with a copy of the network's current weights."""
        model = Model.of(self.network, self.network_config)
        if self.task.wrappers:
            model.about["wrappers"] = [wrapper.name for wrapper in self.task.wrappers]
        if not model.reads_boards:
            model.about["sees_propositions"] = self.task.shows_propositions
        return model.seeing_through(None) if self.task.has(HISTORY) else model

    def model(self) -> Model:
        """What is validated and saved: the snapshot, after `average_from` and `start_share`."""
        model, average = self.snapshot(), self.learner.average
        model = model.with_weights(average.weights) if average.count else model
        if self._start:
            return model.with_weights(blend(model.weights, self._start, self.config.start_share))
        return model

    def validate(self) -> float:
        """The solve rate on the validation levels."""
        env, levels = self.task.scoring_env, self.levels.validation
        env = env and with_statistics(env, self.collector.user_envs)
        return evaluate(self.model(), levels, env=env, max_moves=self.step_limit).solve_rate

    def _users_state(self) -> dict[str, Any]:
        return {
            "feed": self.curriculum.state(),
            "wrappers": wrappers_state(self.collector.user_envs),
        }

    def _restore_users(self, state: dict[str, Any]) -> None:
        self.curriculum.restore(state["feed"], self.steps)
        restore_wrappers(self.collector.user_envs, state["wrappers"])

    def state(self) -> dict[str, Any]:
        """What any number of ranks can go on from, as `agents.storage.files` can store it."""
        own = {"counters": [*self.position[:3]], "rng": self.rng.bit_generator.state}
        own |= {"start": self._start} if self._start else {}
        return own | self.learner.state() | self.collector.state() | self._users_state()

    def rank_state(self) -> dict[str, Any]:
        """What lets this rank go on exactly. Each has a teacher and envs of its own."""
        own = {"globals": global_state(self.device), "episodes": self.collector.rank_state()}
        return own | {"users": self._users_state() if self.group.rank else None}

    def restore(self, state: dict[str, Any], of_rank: dict[str, Any] | None = None) -> None:
        """Without the state `of_rank`, what this rank had under way is drawn anew."""
        self.steps, self.iterations, self.learner.updates = state["counters"]
        self.rng.bit_generator.state = state["rng"]
        self._start = state.get("start", {})
        self.learner.restore(state)
        self.collector.restore(state)
        self._restore_users((of_rank and of_rank["users"]) or state)
        if of_rank and of_rank["episodes"]:
            self.collector.restore_rank(of_rank["episodes"])
        if of_rank:
            set_global_state(of_rank["globals"], self.device)
        else:
            seed_globals(
                stream(self.config.seed, Use.GLOBAL, self.group.rank, self.steps), self.device
            )
