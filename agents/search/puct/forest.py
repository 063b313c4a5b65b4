"""One search tree for each game. Statistics sit on edges, and each state is in a tree once.

Values are outcomes: 1 less a step cost for each action to the goal, and 0 if it is not reached.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.actions import Mover, apply_action, list_actions, state_key
from sokoban_env.jit import Array, inline, inner, kernel
from sokoban_env.rules import copy_into, fill, survey

UNTRIED, CLOSED = -1, -2  # an edge's child; CLOSED leads to a dead end or a state held elsewhere
OPEN, PENDING, SOLVED = range(3)  # a node's status
STATUS, PARENT, PARENT_SLOT, EDGES, PLAYER = range(5)  # columns of `nodes`
SIZE, SIMULATIONS, PLAYED, SPARE = range(4)  # columns of `games`
ROOT = 0
_GUMBEL_VISIT_BONUS = 50


class Forest(NamedTuple):
    boards: Array  # (games, nodes, cells)
    keys: Array  # (games, nodes)
    nodes: Array  # (games, nodes, 5)
    values: Array  # (games, nodes) the network's
    actions: Array  # (games, nodes, k)
    children: Array  # (games, nodes, k)
    visits: Array  # (games, nodes, k)
    totals: Array  # (games, nodes, k) sums of values
    priors: Array  # (games, nodes, k)
    noise: Array  # (games, k) Gumbel noise at the root
    first_visits: Array  # (games, k) the root's visits before this decision
    history: Array  # (games, moves) keys of the states already played through
    usable: Array  # (games, 2, cells) the live and usable squares of each level
    games: Array  # (games, 4)


class Rules(NamedTuple):
    exploration: float
    step_cost: float
    gumbel: bool  # Gumbel selection with sequential halving (Danihelka et al. 2022), or PUCT
    value_scale: float  # Gumbel's c_scale
    stop_when_solved: bool
    schedule: Array  # (k + 1, simulations) by actions considered: the visits of the next to try


@inline
def _mixed_value(forest: Forest, game: int, node: int) -> float:
    """The node's own estimate, blended with those of its tried edges."""
    visits, priors = forest.visits[game, node], forest.priors[game, node]
    total = weighted = mass = 0.0
    for slot in range(forest.nodes[game, node, EDGES]):
        if visits[slot] and forest.children[game, node, slot] != CLOSED:
            total += visits[slot]
            mass += priors[slot]
            weighted += priors[slot] * forest.totals[game, node, slot] / visits[slot]
    return float((forest.values[game, node] + total * weighted / max(mass, 1e-30)) / (1 + total))


@inner
def score_edges(forest: Forest, rules: Rules, game: int, node: int, scores: Array) -> None:
    """PUCT's bound for each edge or, for Gumbel, the improved policy's logit. Closed is -inf."""
    visits, count = forest.visits[game, node], forest.nodes[game, node, EDGES]
    fallback, total, most = _mixed_value(forest, game, node), 0, 0
    for slot in range(count):
        total, most = total + visits[slot], max(most, visits[slot])
    fill(scores, -math.inf)
    for slot in range(count):
        if forest.children[game, node, slot] == CLOSED:
            continue
        value = forest.totals[game, node, slot] / visits[slot] if visits[slot] else fallback
        prior = forest.priors[game, node, slot]
        if rules.gumbel:
            scores[slot] = (
                math.log(prior + 1e-12) + (_GUMBEL_VISIT_BONUS + most) * rules.value_scale * value
            )
        else:
            scores[slot] = value + rules.exploration * prior * math.sqrt(total + 1) / (
                1 + visits[slot]
            )


@inline
def _best(scores: Array) -> int:
    best = 0
    for slot in range(len(scores)):
        best = slot if scores[slot] > scores[best] else best
    return best if scores[best] > -math.inf else CLOSED


@inner
def _select(forest: Forest, rules: Rules, game: int, node: int, scores: Array) -> int:
    score_edges(forest, rules, game, node, scores)
    best, visits = _best(scores), forest.visits[game, node]
    if not rules.gumbel or best == CLOSED:
        return best
    if node == ROOT:
        wanted = rules.schedule[forest.nodes[game, node, EDGES], forest.games[game, SIMULATIONS]]
        for slot in range(len(scores)):
            new_visits = visits[slot] - forest.first_visits[game, slot]
            scores[slot] += forest.noise[game, slot] - 1e4 * abs(new_visits - wanted)
        return _best(scores)
    peak, mass, total = scores[best], 0.0, 1
    for slot in range(len(scores)):
        mass, total = mass + math.exp(scores[slot] - peak), total + visits[slot]
    for slot in range(len(scores)):
        if scores[slot] > -math.inf:  # visit each edge in proportion to the improved policy
            scores[slot] = math.exp(scores[slot] - peak) / mass - visits[slot] / total
    return _best(scores)


@inner
def _back_up(forest: Forest, rules: Rules, game: int, node: int, value: float, visits: int) -> None:
    while node != ROOT:
        node, slot = forest.nodes[game, node, PARENT], forest.nodes[game, node, PARENT_SLOT]
        value = max(value - rules.step_cost, 0.0)
        forest.totals[game, node, slot] += value
        forest.visits[game, node, slot] += visits


@inline
def _is_known(forest: Forest, game: int, key: np.uint64) -> bool:
    """The transposition table. Trees are small enough that a scan beats hashing."""
    known = False
    for node in range(forest.games[game, SIZE]):
        known |= forest.keys[game, node] == key
    for step in range(forest.games[game, PLAYED]):
        known |= forest.history[game, step] == key
    return known


@inner
def _add_node(forest: Forest, mover: Mover, game: int, parent: int, slot: int) -> int:
    """Finish the node whose board is already in the first free place. Returns it, or CLOSED."""
    node = forest.games[game, SIZE]
    cells, row = forest.boards[game, node], forest.nodes[game, node]
    player, empty_goals = survey(cells)
    key = state_key(mover, cells, player)
    if _is_known(forest, game, key):
        return CLOSED
    copy_into(mover.maze.live, forest.usable[game, 0])
    copy_into(mover.maze.usable, forest.usable[game, 1])
    mover.maze.spare[0] = forest.games[game, SPARE]
    fill(forest.actions[game, node], -1)
    row[EDGES] = (
        list_actions(mover, cells, player, forest.actions[game, node]) if empty_goals else 0
    )
    row[STATUS], row[PARENT], row[PARENT_SLOT], row[PLAYER] = (
        PENDING if empty_goals else SOLVED,
        parent,
        slot,
        player,
    )
    fill(forest.children[game, node], UNTRIED)
    fill(forest.visits[game, node], 0)
    fill(forest.totals[game, node], 0)
    fill(forest.priors[game, node], 1 / max(row[EDGES], 1))  # until the network has spoken
    forest.keys[game, node], forest.values[game, node] = key, 0 if empty_goals else 1
    forest.games[game, SIZE] += 1
    return int(node)


@kernel
def plant(forest: Forest, mover: Mover, game: int) -> None:
    """Start a tree from the board in its first place."""
    fill(forest.games[game, :SPARE], 0)
    _add_node(forest, mover, game, -1, 0)


@inner
def _simulate(forest: Forest, rules: Rules, mover: Mover, game: int, scores: Array) -> int:
    """Descend once. Returns a leaf that needs the network, or -1."""
    node = np.int64(ROOT)
    while forest.nodes[game, node, STATUS] != SOLVED:
        slot = _select(forest, rules, game, node, scores)
        if slot == CLOSED:
            if node != ROOT:
                row = forest.nodes[game, node]
                forest.children[game, row[PARENT], row[PARENT_SLOT]] = CLOSED
            break
        child = forest.children[game, node, slot]
        if child == UNTRIED:
            cells = forest.boards[game, forest.games[game, SIZE]]
            copy_into(cells, forest.boards[game, node])
            apply_action(
                mover, cells, forest.nodes[game, node, PLAYER], forest.actions[game, node, slot]
            )
            child = forest.children[game, node, slot] = _add_node(forest, mover, game, node, slot)
            if child == CLOSED:
                continue
            if forest.nodes[game, child, EDGES]:
                _back_up(forest, rules, game, child, 0.0, 1)  # a loss, until its value comes
                return int(child)
        node = child
    _back_up(
        forest, rules, game, node, 1.0 if forest.nodes[game, node, STATUS] == SOLVED else 0.0, 1
    )
    return -1


@kernel
def collect_leaves(
    forest: Forest,
    rules: Rules,
    mover: Mover,
    games: Array,
    each: int,
    scores: Array,
    leaves: Array,
) -> int:
    """Simulate until each game has `each` leaves waiting or its simulations are spent."""
    count = 0
    for game in games:
        enough = count + each
        while count < enough and forest.games[game, SIMULATIONS] < rules.schedule.shape[1]:
            leaf = _simulate(forest, rules, mover, game, scores)
            forest.games[game, SIMULATIONS] += 1
            newest = forest.nodes[game, forest.games[game, SIZE] - 1]
            if rules.stop_when_solved and newest[STATUS] == SOLVED:
                forest.games[game, SIMULATIONS] = rules.schedule.shape[1]
            if leaf >= 0:
                leaves[count, 0], leaves[count, 1] = game, leaf
                count += 1
    return count


@kernel
def absorb(forest: Forest, rules: Rules, leaves: Array, priors: Array, values: Array) -> None:
    for index in range(len(leaves)):
        game, node = leaves[index, 0], leaves[index, 1]
        copy_into(forest.priors[game, node], priors[index])
        forest.values[game, node], forest.nodes[game, node, STATUS] = values[index], OPEN
        _back_up(forest, rules, game, node, float(values[index]), 0)


@kernel
def score_roots(forest: Forest, rules: Rules, games: Array, scores: Array) -> None:
    for index in range(len(games)):
        score_edges(forest, rules, games[index], ROOT, scores[index])


@kernel
def principal_variation(forest: Forest, game: int, actions: Array) -> None:
    """Write the most visited line, as far as it goes."""
    node = ROOT
    for step in range(len(actions)):
        best, most = -1, 0
        for slot in range(forest.nodes[game, node, EDGES]):
            if forest.children[game, node, slot] >= 0 and forest.visits[game, node, slot] > most:
                best, most = slot, forest.visits[game, node, slot]
        if best < 0:
            return
        actions[step], node = forest.actions[game, node, best], forest.children[game, node, best]


@kernel
def keep_subtree(forest: Forest, game: int, root: int, places: Array) -> None:
    """Make `root` the root, and pack its descendants, in order, at the front."""
    counters, size = forest.games[game], 0
    forest.history[game, counters[PLAYED]] = forest.keys[game, ROOT]
    counters[PLAYED] += 1
    for node in range(counters[SIZE]):
        parent = forest.nodes[game, node, PARENT]
        places[node] = -1
        if node != root and (parent < 0 or places[parent] < 0):
            continue
        places[node] = size
        forest.keys[game, size], forest.values[game, size] = (
            forest.keys[game, node],
            forest.values[game, node],
        )
        copy_into(forest.boards[game, size], forest.boards[game, node])
        copy_into(forest.totals[game, size], forest.totals[game, node])
        copy_into(forest.priors[game, size], forest.priors[game, node])
        for table in (forest.nodes, forest.actions, forest.children, forest.visits):
            copy_into(table[game, size], table[game, node])
        forest.nodes[game, size, PARENT] = places[parent] if node != root else -1
        size += 1
    for node in range(size):
        children = forest.children[game, node]
        for slot in range(len(children)):
            if children[slot] >= 0:
                children[slot] = places[children[slot]]
            elif children[slot] == CLOSED and forest.visits[game, node, slot] == 0:
                children[slot] = UNTRIED  # the state's other copy may have just been dropped
    counters[SIZE], counters[SIMULATIONS] = size, 0
