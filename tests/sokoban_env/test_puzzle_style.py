import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.puzzle_levels import detour, neighbours, wall_islands
from sokoban_env import ExactTable, GenerationError, Level, LevelGenerator, SokobanError
from sokoban_env.generation.solutions import solved_level
from sokoban_env.generation.splits import SPLITS, in_split
from sokoban_env.rules import BOX, FLOOR, GOAL, WALL
from tests import reference

pytestmark = pytest.mark.kernels
SEEDS = np.arange(40, dtype=np.uint64)


def puzzles(*arguments, **settings):
    return LevelGenerator(*arguments, **settings, style="puzzle")


def lengths(generator, count=30, pushes=True):
    return [ExactTable(level, pushes).distance(level) for level in generator.levels(count, 0)]


@settings(max_examples=30)
@given(
    size=st.tuples(st.integers(6, 8), st.integers(6, 9)),
    boxes=st.integers(1, 2),
    low=st.integers(1, 6),
    extra=st.sampled_from([0, 4, None]),
    by_pushes=st.booleans(),
    starts=st.sampled_from([1, 3]),
    split=st.sampled_from([None, *SPLITS]),
    seed=st.integers(0, 2**32),
)
def test_levels_meet_their_settings(size, boxes, low, extra, by_pushes, starts, split, seed):
    low, boxes = (low, 2 if low > 3 else boxes) if by_pushes else (2 * low, boxes)
    high = None if extra is None else low + extra
    asked = {"solution_pushes" if by_pushes else "solution_moves": (low, high)}
    levels = puzzles(size, boxes, starts_per_room=starts, split=split, **asked).levels(3, seed)
    for level in levels:
        game = reference.parse(level)
        assert low <= reference.distance(game, by_pushes) <= (high or 1000)
        assert (level.shape, len(game.boxes), len(game.goals)) == (size, boxes, boxes)
        assert split is None or in_split(level.board[None], split).all()


@pytest.mark.parametrize(("size", "boxes"), [((6, 5), None), ((5, 12), 2), ((7, 6), (1, 3))])
def test_without_a_range_levels_are_solvable_and_of_many_lengths(size, boxes):
    levels = puzzles(size, boxes).levels(12, 0)
    pushes = [reference.distance(reference.parse(level), True) for level in levels]
    assert min(pushes) >= 1
    assert len(set(pushes)) > 1


def test_long_levels_have_the_shape_of_peoples():
    generator = puzzles(((7, 12), (7, 12)), (2, 4), solution_pushes=(20, None))
    boards = generator.boards(SEEDS)
    floors, goals = boards != WALL, boards & GOAL > 0
    assert min(ExactTable(board).distance(board) for board in boards) >= 20
    assert np.mean([(neighbours(floor)[floor] < 2).sum() for floor in floors]) < 0.5
    assert np.mean([wall_islands(floor) for floor in floors]) > 0.8
    assert np.concatenate([neighbours(each)[each] > 0 for each in goals]).mean() > 0.6
    assert len(np.unique(boards & (FLOOR | GOAL), axis=0)) == len(boards)
    assert set(np.count_nonzero(boards & BOX, axis=(1, 2))) == {2, 3, 4}


def test_boxes_go_further_out_of_their_way_than_in_default_levels():
    default, puzzle = (
        np.mean([detour(level, 10) for level in generator.levels(40, 0)])
        for generator in (make((9, 9), 3, solution_pushes=10) for make in (LevelGenerator, puzzles))
    )
    assert puzzle > default + 1


def test_a_seed_gives_the_same_rooms_on_any_number_of_threads():
    generator = puzzles((8, 8), (2, 3), solution_pushes=(8, None), starts_per_room=4)
    rooms = generator.rooms(SEEDS, 1)
    assert np.array_equal(rooms, generator.rooms(SEEDS[::-1], 3)[::-1])
    for starts in (room[room.any((1, 2))] for room in rooms):
        assert len(np.unique(starts & BOX, axis=0)) == len(starts)
        assert len(np.unique(starts & (FLOOR | GOAL), axis=0)) == 1


def test_stages_and_difficulties_start_easy():
    generator = puzzles((8, 8), 2)
    first, later = lengths(generator.at_stage(1)), lengths(generator.at_stage(1).at_stage(50))
    assert 1 <= min(first) <= max(first) <= 3 < np.median(later)
    assert generator.at_stage(100) == generator
    assert set(lengths(generator.at_difficulty(8), pushes=False)) <= {4, 5, 6, 7, 8}
    ranged = puzzles((8, 8), 2, solution_pushes=(10, None))
    assert set(lengths(ranged.at_difficulty(4))) == {2, 3, 4}
    with pytest.raises(SokobanError, match="a stage cannot go with"):
        ranged.at_stage(5)


def test_a_range_out_of_reach_raises_or_gives_the_nearest():
    with pytest.raises(GenerationError, match=r"up to \d+ pushes can be met"):
        puzzles((6, 6), 1, solution_pushes=50, max_room_tries=50).levels(1, 0)
    assert 1 <= min(lengths(puzzles((6, 6), 1, solution_pushes=50, strict=False), 3)) < 50


def test_large_rooms_with_many_boxes_give_levels():
    for level in puzzles((30, 40), 12).levels(2, 0):
        game = reference.parse(level)
        assert len(game.boxes) == len(game.goals) == 12
        assert not game.solved


def test_variants_get_puzzle_levels_with_their_solution():
    generator = puzzles((7, 7), 2)
    board, directions = solved_level(generator, 3)
    assert np.array_equal(board, generator.boards(SEEDS[3:4])[0])
    assert len(directions) == reference.distance(reference.parse(Level.from_board(board)), False)


def test_an_unknown_style_is_refused():
    with pytest.raises(SokobanError, match="style must be one of default, puzzle"):
        LevelGenerator(style="maze")
