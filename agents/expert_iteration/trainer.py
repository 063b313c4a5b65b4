"""Expert Iteration: search improves on the network, and the network learns from the search."""

from collections import defaultdict
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np
import torch

from agents.expert_iteration.config import ExitConfig
from agents.expert_iteration.losses import forecast_losses, search_losses
from agents.expert_iteration.self_play import NEVER, SelfPlayResult, SelfPlayTask, play_games
from agents.models import Model
from agents.networks.forecast import ForecastNetwork
from agents.search.guided.puct.searcher import SearchConfig
from agents.training.memory import Memory, Samples, augment, concatenate
from agents.training.trainer import Means, Trainer

PHASES = ("basic", "calibrated", "imitated")
_GATE_LEVELS_FROM = 2**40  # far beyond any level that is trained on
_GATE_SHARE = 0.55  # of the levels that one network alone solves, or solves in fewer actions


class ExitTrainer(Trainer):
    def __init__(self, config: ExitConfig, means: Means) -> None:
        super().__init__(config, means)
        self.config = config
        self.network_config = replace(self.network_config, values="outcome")
        self._queue = Memory(config.queue_size)
        self._best: Model | None = self.model() if config.gate_levels else None

    def play(
        self, model: Model, first: int, count: int, search: SearchConfig
    ) -> list[SelfPlayResult]:
        """Self-play on a stretch of the level sequence. Nothing is learned from it here."""
        config, size = self.config, self.config.games_per_task
        tasks = (
            SelfPlayTask(
                self.next_levels(start, min(size, first + count - start)),
                start,
                config.seed,
                model,
                search,
                4 * self.levels.boxes if model.config.pushes else 4,
                config.max_actions,
                config.samples_per_level,
                config.variation_length if isinstance(self.network, ForecastNetwork) else 0,
                config.hindsight,
                config.give_up_below,
                self.task.step_limit if self.task else None,
            )
            for start in range(first, first + count, size)
        )
        return list(self.executor.map(play_games, tasks))

    def losses(self, batch: Samples, phase: int) -> dict[str, torch.Tensor]:
        if isinstance(self.network, ForecastNetwork):
            return forecast_losses(self.network, batch, self.config, phase)
        return search_losses(self.network(batch["boards"]), batch, self.config)

    def _train(self, batches: int, rate: float) -> dict[str, float]:
        network, logged = self.network, defaultdict(list)
        is_forecast = isinstance(network, ForecastNetwork)
        for phase in range(len(PHASES) if is_forecast else 1):
            only = network.phase_parameters(phase) if isinstance(network, ForecastNetwork) else None
            for _ in range(batches):
                samples = self._queue.sample(self.config.batch_size, self.rng)
                batch = self.own_part(augment(samples, self.network_config.pushes, self.rng))
                losses = self.losses(batch, phase)
                self.update(torch.stack(list(losses.values())).sum(), rate, only)
                prefix = f"{PHASES[phase]}_" if is_forecast else ""
                for name, loss in losses.items():
                    logged[f"{prefix}{name}_loss"].append(loss.item())
        return {name: fmean(values) for name, values in logged.items()}

    def _challenge(self, best: Model) -> bool:
        """Shou's tournament, for one player: both networks search the same fixed levels."""
        search = replace(self.config.search, stochastic=False, dirichlet_share=0.0)
        challenger = self.model()
        new, old = (
            [
                length
                for result in self.play(model, _GATE_LEVELS_FROM, self.config.gate_levels, search)
                for length in result.lengths
            ]
            for model in (challenger, best)
        )
        wins = sum(a < b for a, b in zip(new, old, strict=True))
        losses = sum(a > b for a, b in zip(new, old, strict=True))
        promoted = wins > 0 and wins >= _GATE_SHARE * (wins + losses)
        self._best = challenger if promoted else best
        return promoted

    def iterate(self, progress: float) -> dict[str, float]:
        config, count = self.config, self.config.games_per_iteration
        results = self.play(
            self._best or self.model(), self.iterations * count, count, config.search
        )
        samples = concatenate(result.samples for result in results)
        self._queue.add(samples)
        self.steps += len(samples["boards"])
        batches = config.batches or max(
            1, round(config.reuse * len(samples["boards"]) / config.batch_size)
        )
        figures = self._train(batches, config.rate_at(progress))
        figures["solve_rate"] = fmean(
            length < NEVER for result in results for length in result.lengths
        )
        in_network = sum(result.network_seconds for result in results)
        figures["network_time_share"] = in_network / sum(result.seconds for result in results)
        if self._best and (self.iterations + 1) % config.gate_interval == 0:
            figures["promoted"] = self._challenge(self._best)
        self.report(figures["solve_rate"], np.concatenate([result.lost for result in results]))
        return figures

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "queue": self._queue.state(),
            "best": self._best and self._best.weights,
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._queue.restore(state["queue"])
        self._best = self.model().with_weights(state["best"]) if state["best"] else None


TRAINER = ExitTrainer
