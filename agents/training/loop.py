"""The one training loop: budget, validation, logs, checkpoints and Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from torch import Tensor
from torch.utils._pytree import tree_map_only

from agents.clock import clock
from agents.models import MODEL_FILE, Model
from agents.progress import progress_bar
from agents.storage.curves import VALIDATION
from agents.storage.logs import Row
from agents.storage.runs import Run
from agents.training.config import TrainingConfig
from agents.training.trainer import Trainer

_FINISHED, _STOPPED = -1.0, -2.0  # sent to the other ranks in place of the progress
_FEWEST_STEPS_APART = 16_384
Callback = Callable[[Row], object]


def next_validation(steps: int, config: TrainingConfig) -> int:
    """Runs validate at the same steps, however fast they go: four times for each doubling."""
    usual = max(_FEWEST_STEPS_APART, 2 ** steps.bit_length() // 8)
    apart = config.validation_steps or min(usual, -(-(config.steps or 4 * usual) // 4))
    return (steps // apart + 1) * apart


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, so the iteration can end and be saved; a second raises."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def on_interrupt(*_: object) -> None:
        asked.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, previous)


class TrainingLoop:
    """Rank 0's loop."""

    def __init__(
        self, algorithm: str, trainer: Trainer, run: Run, config: TrainingConfig, callback: Any
    ) -> None:
        self.algorithm, self.config, self.trainer, self.run = algorithm, config, trainer, run
        self._callback: Callback | None = callback
        self._shown: Row = {}  # the latest of each figure
        self.seconds, self._is_stopped = 0.0, False
        if checkpoint := run.load_checkpoint():
            self.seconds = checkpoint["seconds"]
            trainer.restore(checkpoint["trainer"])
        self._next_validation = next_validation(trainer.steps, config)
        if trainer.group.size > 1:  # ranks under torchrun made their modules themselves
            trainer.group.broadcast(tree_map_only(Tensor, Tensor.cpu, trainer.state()))

    @property
    def progress(self) -> float:
        if self.config.steps:
            return self.trainer.steps / self.config.steps
        return self.seconds / (60 * self.config.minutes)

    @property
    def _is_over(self) -> bool:
        return self._is_stopped or self.progress >= 1

    def _log(self, figures: Row, validates: bool = False) -> None:
        trainer = self.trainer
        if validates or trainer.steps >= self._next_validation:
            self._next_validation = next_validation(trainer.steps, self.config)
            figures |= {VALIDATION: trainer.validate()} if trainer.levels.validation else {}
        row = {"steps": trainer.steps, "minutes": self.seconds / 60}
        self.run.log.add(row | trainer.curriculum.figures() | figures)
        self._shown |= self.run.log.outline[-1]
        if self._callback and not self._is_stopped:
            answer = self._callback(dict(self.run.log.outline[-1]))
            self._is_stopped = isinstance(answer, bool | np.bool_) and not answer

    def _validate_on_time(self, figures: Callable[[], Row]) -> None:
        """How many steps an iteration has may follow the seed, so its end cannot be waited for."""
        if self.trainer.steps >= self._next_validation and self.trainer.levels.validation:
            self.seconds = clock() - self._origin
            self._log(figures())

    def _save(self) -> Model:
        self.run.save_checkpoint({"seconds": self.seconds, "trainer": self.trainer.state()})
        model = self.trainer.model()
        generator = self.trainer.levels.generator
        model.about |= {
            "algorithm": self.algorithm,
            "steps": self.trainer.steps,
            "minutes": round(self.seconds / 60, 2),
            # Paths stay out of a file that is meant to be shared.
            "levels": {
                name: getattr(generator, name) for name in ("size", "boxes", "walk_steps", "style")
            }
            if self.trainer.levels.pool is None
            else {},
        }
        if (rate := self.run.log.outline[-1].get(VALIDATION)) is not None:
            model.about[VALIDATION] = rate
        elif self._is_stopped and self.trainer.levels.validation:
            model.about[VALIDATION] = self.trainer.validate()
        model.save(self.run.folder / MODEL_FILE)
        return model

    def train(self, show_progress: bool) -> Model:
        trainer, group = self.trainer, self.trainer.group
        if not self.run.log.outline:
            self._log({}, validates=True)
            if group.size > 1:  # so that a worker's death always leaves a checkpoint
                self._save()
        self._origin, saved_at = clock() - self.seconds, self.seconds
        trainer.between_updates = self._validate_on_time
        with (
            _deferred_interrupt() as interrupted,
            progress_bar(self.algorithm, show_progress) as show,
        ):
            while not self._is_over and not interrupted.is_set():
                figures = trainer.advance(group.broadcast(self.progress))
                self.seconds = clock() - self._origin
                if not trainer.is_midway or self._is_over:
                    self._log(figures, validates=self._is_over)
                show(self.progress, _summary(self._shown | {"steps": trainer.steps}))
                if self.seconds - saved_at >= self.config.checkpoint_seconds and not self._is_over:
                    self._save()
                    saved_at = self.seconds
            model = self._save()
            group.broadcast(_STOPPED if interrupted.is_set() else _FINISHED)
        if interrupted.is_set():
            raise KeyboardInterrupt
        return model


def follow(trainer: Trainer) -> Model:
    """The loop of every other rank."""
    trainer.restore(trainer.group.broadcast({}))
    with _deferred_interrupt():
        while (progress := trainer.group.broadcast(0.0)) >= 0:
            trainer.advance(progress)
    if progress == _STOPPED:
        raise KeyboardInterrupt
    return trainer.model()


def _summary(row: Row) -> str:
    parts = [f"{row['steps']:,.0f} steps"]
    parts += [f"stage {row['stage']:.0f}"] if "stage" in row else []
    parts += [f"solves {row[VALIDATION]:.0%}"] if VALIDATION in row else []
    return ", ".join(parts)
