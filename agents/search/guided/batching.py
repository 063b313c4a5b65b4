"""Runs many network-guided searches at once, so that their states share each forward pass.

A search is a generator: it yields the boards it wants evaluated, and is sent their `Node`s.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from agents.actions import NO_ACTION, successors
from agents.clock import clock
from agents.search.results import LIMIT, Outcome, Result, SolverOptions
from sokoban_env.kernels.jit import Array

if TYPE_CHECKING:
    from agents.models import Model

_BYTES_PER_CHILD = 300  # of Python objects, besides the board


class Node(NamedTuple):
    """An evaluated state. Its lists have one entry a child."""

    key: int
    value: float
    distance: float
    log_blocked: float  # the policy's best move that changes nothing, if masks are off
    blocked: int  # that move
    actions: list[int]
    log_policy: list[float]
    keys: list[int]
    solved: list[bool]
    boards: Array


@dataclass
class Tally:
    """A search's account. The search counts its expansions and iterations."""

    expansions: int = 0
    iterations: int = 0
    seconds: float = 0.0
    memory: int = 0
    recalled: Array | None = None  # the state of a recurrent network that plays


Search: TypeAlias = Generator[list[Array], list[Node], Outcome]


def evaluate_boards(
    model: "Model", boards: Array, prune: bool, memories: list[Array | None] | None = None
) -> list[Node]:
    children = successors(boards, model.config.pushes, prune)
    actions = children.actions
    blocked = np.full((len(boards), 1), -np.inf)
    if not prune and not model.config.pushes:
        log_policy, value, distance = model.predict(
            boards, np.tile(np.arange(4), (len(boards), 1)), memories
        )
        blocked = np.where((actions[:, :, None] == np.arange(4)).any(1), -np.inf, log_policy)
        log_policy = np.take_along_axis(log_policy, actions, 1)
    else:
        log_policy, value, distance = model.predict(boards, actions, memories)
    counts = (actions != NO_ACTION).sum(1).tolist()
    heads = children.own_keys, value, distance, blocked.max(1), blocked.argmax(1)
    scalars = zip(*(each.tolist() for each in heads), strict=True)
    columns = (
        actions.tolist(),
        log_policy.tolist(),
        children.keys.tolist(),
        children.solved.tolist(),
    )
    return [
        Node._make((*own, a[:n], p[:n], k[:n], s[:n], boards[:n].copy()))
        for own, n, boards, a, p, k, s in zip(
            scalars, counts, children.boards, *columns, strict=True
        )
    ]


def run_together(
    model: "Model", searches: Sequence[tuple[Search, Tally]], options: SolverOptions, is_play: bool
) -> list[Result]:
    """Each search is charged its share of the time of every batch that it is in.

    Plain play keeps to the model's masks, and carries its state. Searches always prune.
    """
    prune = model.config.masks or not is_play
    outcomes: dict[int, Outcome] = {}
    requests: dict[int, list[Array]] = {}

    def advance(index: int, nodes: list[Node] | None) -> None:
        search, tally = searches[index]
        started = clock()
        try:
            requests[index] = next(search) if nodes is None else search.send(nodes)
        except StopIteration as stop:
            outcomes[index] = stop.value
        tally.seconds += clock() - started
        if index in requests and (
            tally.seconds > (options.time_limit or np.inf)
            or tally.iterations > (options.iterations or np.inf)
            or tally.memory > options.memory_mb * 2**20
        ):
            del requests[index]
            search.close()
            outcomes[index] = Outcome(LIMIT, None, tally.expansions)

    for index in range(len(searches)):
        advance(index, None)
    while requests:
        # When memory is short, the first search goes on alone and the others wait their turn.
        crowded = sum(searches[index][1].memory for index in requests) > options.memory_mb * 2**19
        batch = {index: requests.pop(index) for index in sorted(requests)[: 1 if crowded else None]}
        started = clock()
        memories = [searches[index][1].recalled for index in batch] if is_play else None
        asked = np.stack([board for boards in batch.values() for board in boards])
        nodes = evaluate_boards(model, asked, prune, memories)
        share, first = (clock() - started) / len(nodes), 0
        for index, boards in batch.items():
            own, tally = nodes[first : first + len(boards)], searches[index][1]
            tally.recalled = memories[first] if memories else None
            first += len(boards)
            tally.seconds += share * len(boards)
            tally.memory += sum(len(n.actions) for n in own) * (boards[0].size + _BYTES_PER_CHILD)
            advance(index, own)
    return [Result(*outcomes[index], tally.seconds) for index, (_, tally) in enumerate(searches)]
