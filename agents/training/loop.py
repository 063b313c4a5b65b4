"""The one training loop: budget, validation, logs, checkpoints and Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from agents.clock import clock
from agents.models import MODEL_FILE, Model
from agents.progress import progress_bar
from agents.storage.logs import Row
from agents.storage.runs import Run
from agents.training.config import TrainingConfig
from agents.training.trainer import Trainer

_VALIDATIONS = 20
_FINISHED, _STOPPED = -1.0, -2.0  # sent to the other ranks in place of the progress
_VALIDATION_TIME_SHARE = 0.06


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
    def __init__(self, algorithm: str, config: TrainingConfig, trainer: Trainer, run: Run) -> None:
        self.algorithm, self.config, self.trainer, self.run = algorithm, config, trainer, run
        self.seconds = self._validation_seconds = self._next_validation = 0.0
        if checkpoint := run.load_checkpoint():
            self.seconds = checkpoint["seconds"]
            trainer.restore(checkpoint["trainer"])
        if trainer.team.size > 1:
            trainer.team.from_leader(trainer.state())

    @property
    def progress(self) -> float:
        if self.config.steps:
            return self.trainer.steps / self.config.steps
        return self.seconds / (60 * self.config.minutes)

    def _validate(self, force: bool = False) -> Row:
        levels, started = self.trainer.levels.validation, clock()
        affordable = self._validation_seconds <= _VALIDATION_TIME_SHARE * self.seconds
        if not levels or not (force or (self.progress >= self._next_validation and affordable)):
            return {}
        rate = self.trainer.validate()
        self._validation_seconds += 0 if force else clock() - started
        self._next_validation = self.progress + 1 / _VALIDATIONS
        return {"validation_solve_rate": rate}

    def _log(self, figures: Row) -> None:
        stage = {"stage": self.trainer.stage} if self.trainer.curriculum else {}
        self.run.log.add(
            {"steps": self.trainer.steps, "minutes": self.seconds / 60, **stage, **figures}
        )

    def _save(self) -> Model:
        self.run.save_checkpoint({"seconds": self.seconds, "trainer": self.trainer.state()})
        model = self.trainer.model()
        generator = self.trainer.levels.generator
        model.about |= {
            "algorithm": self.algorithm,
            "steps": self.trainer.steps,
            "minutes": round(self.seconds / 60, 2),
            # Paths stay out of a file that is meant to be shared.
            "levels": {name: getattr(generator, name) for name in ("size", "boxes", "walk_steps")}
            if self.trainer.levels.pool is None
            else {},
        }
        if (rate := self.run.log.outline[-1].get("validation_solve_rate")) is not None:
            model.about["validation_solve_rate"] = rate
        model.save(self.run.folder / MODEL_FILE)
        return model

    def train(self, show_progress: bool) -> Model:
        if not self.run.log.outline:
            self._log(self._validate(force=True))
            if self.trainer.team.size > 1:  # so that a worker's death always leaves a checkpoint
                self._save()
        shown: Row = {}
        origin = clock() - self.seconds
        saved_at, team = self.seconds, self.trainer.team
        with (
            _deferred_interrupt() as interrupted,
            progress_bar(self.algorithm, show_progress) as show,
        ):
            while self.progress < 1 and not interrupted.is_set():
                figures = self.trainer.iterate(team.from_leader(self.progress))
                self.trainer.iterations += not self.trainer.is_midway
                self.seconds = clock() - origin
                if not self.trainer.is_midway or self.progress >= 1:
                    self._log(figures | self._validate(force=self.progress >= 1))
                shown |= self.run.log.outline[-1]
                show(self.progress, _summary(shown))
                if self.seconds - saved_at >= self.config.checkpoint_seconds and self.progress < 1:
                    self._save()
                    saved_at = self.seconds
            model = self._save()
            team.from_leader(_STOPPED if interrupted.is_set() else _FINISHED)
        if interrupted.is_set():
            raise KeyboardInterrupt
        return model


def follow(trainer: Trainer) -> Model:
    """The loop of every rank but the leader."""
    trainer.restore(trainer.team.from_leader({}))
    with _deferred_interrupt():
        while (progress := trainer.team.from_leader(0.0)) >= 0:
            trainer.iterate(progress)
            trainer.iterations += not trainer.is_midway
    if progress == _STOPPED:
        raise KeyboardInterrupt
    return trainer.model()


def _summary(row: Row) -> str:
    parts = [f"{row['steps']:,.0f} steps"]
    parts += [f"stage {row['stage']:.0f}"] if "stage" in row else []
    parts += (
        [f"solves {row['validation_solve_rate']:.0%}"] if "validation_solve_rate" in row else []
    )
    return ", ".join(parts)
