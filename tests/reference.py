"""Sokoban in plain Python, sharing no code with the package. The tests' source of truth."""

from collections import deque
from typing import NamedTuple

STEPS = [(-1, 0), (0, 1), (1, 0), (0, -1)]


class Game(NamedTuple):
    floor: frozenset
    goals: frozenset
    boxes: frozenset
    player: tuple

    @property
    def solved(self):
        return self.goals <= self.boxes


def parse(text):
    cells = {(r, c): s for r, row in enumerate(str(text).split("\n")) for c, s in enumerate(row)}
    (player,) = (cell for cell, symbol in cells.items() if symbol in "@+")
    floor, queue = {player}, [player]
    for cell in queue:
        for direction in range(4):
            if cells[beside := ahead(cell, direction)] != "#" and beside not in floor:
                floor.add(beside)
                queue.append(beside)
    goals, boxes = (frozenset(c for c in floor if cells[c] in kind) for kind in (".*+", "$*"))
    return Game(frozenset(floor), goals, boxes, player)


def text_of(game, shape):
    def symbol(cell):
        if cell not in game.floor:
            return "#"
        kind = 1 if cell in game.boxes else 2 if cell == game.player else 0
        return (".*+" if cell in game.goals else " $@")[kind]

    return "\n".join("".join(symbol((r, c)) for c in range(shape[1])) for r in range(shape[0]))


def ahead(cell, direction, times=1):
    return cell[0] + times * STEPS[direction][0], cell[1] + times * STEPS[direction][1]


def step(game, direction):
    target, beyond = ahead(game.player, direction), ahead(game.player, direction, 2)
    if target not in game.floor:
        return game
    if target not in game.boxes:
        return game._replace(player=target)
    if beyond not in game.floor or beyond in game.boxes:
        return game
    return game._replace(player=target, boxes=game.boxes - {target} | {beyond})


def walks(game):
    """The length of a shortest walk to each cell in reach."""
    lengths, queue = {game.player: 0}, [game.player]
    for cell in queue:
        for beside in (ahead(cell, direction) for direction in range(4)):
            if beside in game.floor and beside not in game.boxes and beside not in lengths:
                lengths[beside] = lengths[cell] + 1
                queue.append(beside)
    return lengths


def pushes(game):
    """{(box, direction): the game after that push}."""
    reach, found = walks(game), {}
    for box in game.boxes:
        for direction in range(4):
            if (behind := ahead(box, direction, -1)) in reach:
                after = step(game._replace(player=behind), direction)
                if after.boxes != game.boxes:
                    found[box, direction] = after
    return found


def distance(game, by_pushes):
    """The fewest pushes or moves, or None, by exhaustive search."""
    seen, queue = {game}, deque([(game, 0)])
    while queue:
        state, depth = queue.popleft()
        if state.solved:
            return depth
        for after in pushes(state).values() if by_pushes else (step(state, d) for d in range(4)):
            if after not in seen:
                seen.add(after)
                queue.append((after, depth + 1))
    return None


def solves(text, lurd):
    """Whether every move is legal, is upper case just if it pushes, and the level ends solved."""
    game = parse(text)
    for letter in lurd:
        after = step(game, "urdl".index(letter.lower()))
        if after == game or letter.isupper() != (after.boxes != game.boxes):
            return False
        game = after
    return game.solved


def propositions(game, shape):
    sets = (game.floor, game.boxes, game.goals, {game.player})
    return [[[int((r, c) in s) for s in sets] for c in range(shape[1])] for r in range(shape[0])]


def random_level(rng, shape=(7, 7), goals=2, spare=0, walls=0.15):
    """Scattered walls, boxes and goals: often unsolvable, and unlike the generator's rooms."""
    inner = [(r, c) for r in range(1, shape[0] - 1) for c in range(1, shape[1] - 1)]
    while True:
        floor = frozenset(cell for cell in inner if rng.random() > walls)
        if floor:
            region = sorted(walks(Game(floor, frozenset(), frozenset(), min(floor))))
            if len(region) > 2 * (goals + spare) + 2:
                player, *boxes = rng.sample(region, goals + spare + 1)
                targets = frozenset(rng.sample(region, goals))
                return text_of(Game(frozenset(region), targets, frozenset(boxes), player), shape)
