"""A *haul* takes one box any distance, while the others stay put.

It is stored as the cell where the box starts, and the stance in which it ends (see `box_paths`).
"""

from typing import NamedTuple

from sokoban_env.compiler.jit import Array, inline, inner, kernel, signed
from sokoban_env.kernels.box_paths import (
    UNREACHABLE,
    BoxPaths,
    add_stance,
    clear_paths,
    find_blocks,
    new_box_paths,
    spread,
)
from sokoban_env.rules import BOX, Region, copy_into, new_region, offset, reach, reached, shift_box

SOURCE, STANCE, PUSHES = range(3)  # the columns of a list of hauls


class Yard(NamedTuple):
    """Working memory for moving boxes on boards of one shape."""

    width: int
    paths: BoxPaths
    region: Region


def new_yard(shape: tuple[int, int]) -> Yard:
    return Yard(shape[1], new_box_paths(shape[0] * shape[1]), new_region(shape[0] * shape[1]))


@inline
def player_of(stance: int, width: int) -> int:
    return signed((stance >> 2) + offset(stance & 3, width))


@inner
def find_hauls(yard: Yard, cells: Array, box: int, pulling: bool) -> None:
    """Fill `yard.paths` with where a box can go, for a player in `yard.region`."""
    cells[box] ^= BOX
    find_blocks(yard.paths, cells, yard.width)
    clear_paths(yard.paths)
    for stance in range(4 * box, 4 * box + 4):
        if reached(yard.region, player_of(stance, yard.width)):
            add_stance(yard.paths, yard.width, stance, 0, -1)
    spread(yard.paths, cells, yard.width, pulling)
    cells[box] ^= BOX


@inner
def play_hauls(yard: Yard, cells: Array, player: int, hauls: Array) -> int:
    """Make hauls, and note the pushes of each. Returns their sum, or UNREACHABLE if one fails."""
    total = 0
    for index in range(len(hauls)):
        box, stance = hauls[index, SOURCE], hauls[index, STANCE]
        if not cells[box] & BOX:
            return UNREACHABLE
        reach(yard.region, cells, yard.width, player)
        find_hauls(yard, cells, box, False)
        hauls[index, PUSHES] = yard.paths.steps[stance]
        if hauls[index, PUSHES] == UNREACHABLE:
            return UNREACHABLE
        shift_box(cells, box, stance >> 2)
        total, player = total + hauls[index, PUSHES], player_of(stance, yard.width)
    return total


@inner
def _join(yard: Yard, cells: Array, player: int, hauls: Array, trial: Array, spare: Array) -> bool:
    """Join the first haul with the next of the same box, if that costs no more pushes.

    The joined haul is tried at the time of either. On success the first row is left over.
    """
    last, before = 1, hauls[0, PUSHES]
    while last < len(hauls) and hauls[last, SOURCE] != hauls[0, STANCE] >> 2:
        last += 1
    if last == len(hauls):
        return False
    end = min(last + 2, len(hauls))  # one more haul shows that the player is not shut out
    for index in range(1, end):
        before += hauls[index, PUSHES]
    for place in (last - 1, 0):
        for index in range(end - 1):
            copy_into(trial[index], hauls[index if place < index < last else index + 1])
        trial[place, SOURCE], trial[place, STANCE] = hauls[0, SOURCE], hauls[last, STANCE]
        copy_into(spare, cells)
        if play_hauls(yard, spare, player, trial[: end - 1]) <= before:
            for index in range(1, end):
                copy_into(hauls[index], trial[index - 1])
            return True
    return False


@kernel
def write_pushes(
    yard: Yard, cells: Array, player: int, hauls: Array, trial: Array, spare: Array, pushes: Array
) -> int:
    """Drop the needless parking from a solution, and write it out as pushes. Returns how many.

    `cells` ends solved. `trial` is working memory like `hauls`, and `spare` like `cells`.
    """
    copy_into(spare, cells)
    play_hauls(yard, spare, player, hauls)
    count = 0
    for index in range(len(hauls)):
        if _join(yard, cells, player, hauls[index:], trial, spare):
            continue
        play_hauls(yard, cells, player, hauls[index : index + 1])
        stance, length = signed(hauls[index, STANCE]), hauls[index, PUSHES]
        player = player_of(stance, yard.width)
        for place in range(count + length - 1, count - 1, -1):
            stance = signed(yard.paths.previous[stance])
            pushes[place] = stance ^ 2  # a box goes away from the player's side
        count += length
    return count
