"""Processes that train one network together, over `torch.distributed`.

Every rank runs the same code on the same weights. Tasks and batches are shared out, and gradients
averaged. Rank 0 leads: it keeps the time and the run folder.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import torch
import torch.distributed as dist
from torch import Tensor

from agents.parallel.executors import Executor, Result

Message = TypeVar("Message")


class RankLost(Exception):
    """Another process of the team has gone."""


@contextmanager
def _together() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise RankLost from error


class Team:
    """With one rank, nothing is sent."""

    def __init__(self, rank: int = 0, size: int = 1) -> None:
        self.rank, self.size = rank, size

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def share(self, count: int) -> slice:
        """This rank's part of so many things."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def from_leader(self, message: Message) -> Message:
        messages = [message]
        if self.size > 1:
            with _together():
                dist.broadcast_object_list(messages, 0)
        return messages[0]

    def gather(self, message: Message) -> list[Message]:
        """Every rank's message, on every rank."""
        messages = [message] * self.size
        if self.size > 1:
            with _together():
                dist.all_gather_object(messages, message)
        return messages

    def average(self, tensors: list[Tensor]) -> None:
        """In place, and in one message, since latency is most of the cost."""
        if self.size > 1:
            flat = torch.cat([tensor.flatten() for tensor in tensors])
            with _together():
                dist.all_reduce(flat)
            parts = flat.div_(self.size).split([tensor.numel() for tensor in tensors])
            for tensor, part in zip(tensors, parts, strict=True):
                tensor.copy_(part.view(tensor.shape))


class TeamExecutor(Executor):
    """All ranks submit the same tasks; each runs a share, and all get every result."""

    def __init__(self, team: Team) -> None:
        self._team, self.workers = team, team.size
        self._waiting: list[tuple[Callable[[], Any], list[Any]]] = []

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        outcome: list[Result] = []
        self._waiting.append((super().submit(function, *arguments), outcome))

        def result() -> Result:
            if not outcome:
                self._run_waiting()
            return outcome[0]

        return result

    def _run_waiting(self) -> None:
        team, waiting, self._waiting = self._team, self._waiting, []
        shares = team.gather([task() for task, _ in waiting[team.rank :: team.size]])
        for at, (_, outcome) in enumerate(waiting):
            outcome.append(shares[at % team.size][at // team.size])
