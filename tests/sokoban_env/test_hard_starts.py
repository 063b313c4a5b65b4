"""The adaptive curriculum beyond the env's own levels, with players whose skill is known."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from benchmarks.following import play
from sokoban_env import AdaptiveCurriculum, Level, LevelGenerator, make_feed
from sokoban_env.curricula.storage import load_state
from sokoban_env.generation.solutions import solved_board
from sokoban_env.generation.splits import in_split
from sokoban_env.rules import BOX
from sokoban_env.sources.held_out import HeldOut
from tests import reference
from tests.sokoban_env.test_curricula import teach

pytestmark = pytest.mark.kernels
ROOMS = {"size": (7, 7), "boxes": 2, "stage": 5}


def always(_):
    return 1


def lengths(boards):
    return np.array([len(solved_board(board).directions) for board in boards])


def count_boxes(boards):
    return np.count_nonzero(boards & BOX, axis=(1, 2))


def test_a_weak_and_a_strong_player_each_win_some():
    weak, strong = (play(most, 2000, seed=0)[-500:].mean(0) for most in (6, 24))
    assert 0.25 <= weak[1] <= 0.75 and 0.25 <= strong[1] <= 0.75
    assert strong[0] >= 2.5 * weak[0]


def test_a_player_that_always_wins_stays_at_what_the_board_allows():
    rooms = {"size": (6, 6), "boxes": 1}
    usual = lengths(LevelGenerator(**rooms).boards(np.arange(200, dtype=np.uint64)))
    feed = make_feed(**rooms)
    seen = teach(feed, always, 16, 40)[-120:]
    assert np.median(lengths(seen)) >= np.percentile(usual, 90)
    assert feed.figures()["hard_moves"] < 3 * lengths(seen).max()
    for board in seen[:5]:
        assert reference.distance(reference.parse(Level.from_board(board)), False)


def test_hard_starts_give_way_if_they_are_easier_than_the_envs_own_levels():
    feed = make_feed(size=(6, 6), boxes=1)
    teach(feed, lambda boards: np.where(lengths(boards) > 5, 1, 0.75), 50)
    assert feed.figures()["hard_moves"] > 12
    assert (lengths(feed.choose(300)) > 12).mean() < 0.15


def test_hard_starts_wait_while_the_envs_own_levels_still_teach():
    shares = []
    for chance in (0.85, 1):
        feed = make_feed(size=(8, 8), boxes=2, stage=5)
        teach(feed, lambda _, chance=chance: chance, 100, 64)
        shares.append(feed.figures()["hard_share"])
    assert shares[0] < 0.25 and shares[1] > 0.6


def test_boxes_and_boards_grow_with_the_player_and_shrink_again():
    feed, smallest = make_feed(size=((6, 10), (6, 10)), boxes=(1, 3), stage=5), []
    for most, rounds in ((0, 30), (3, 24), (0, 70)):
        seen = teach(feed, lambda boards, most=most: count_boxes(boards) <= most, rounds, 32)[-128:]
        is_small = ~seen[:, 6:].any((1, 2)) & ~seen[:, :, 6:].any((1, 2))
        smallest.append((is_small & (count_boxes(seen) == 1)).mean())
        if most:
            assert ((count_boxes(seen) == 3) & ~is_small).mean() > 0.6
    assert smallest[1] < 0.15 and min(smallest[0], smallest[2]) > 0.35


def test_late_outcomes_do_not_make_the_front_overshoot():
    feed = make_feed(**ROOMS)
    teach(feed, always, 8)
    before = feed.figures()["hard_moves"]
    for boards in np.split(feed.choose(1280), 20):
        feed.report(boards, np.ones(64, bool))
    assert before < feed.figures()["hard_moves"] < 1.6 * before


@pytest.mark.parametrize(
    "settings",
    [
        ROOMS | {"curriculum": AdaptiveCurriculum(hard_starts=False)},
        ROOMS | {"curriculum": AdaptiveCurriculum(easy_starts=False, mutation=0)},
        {"size": (7, 7), "boxes": 2, "solution_moves": (3, 5)},
        {"levels": "starter"},
    ],
)
def test_a_ceiling_that_the_user_chose_stays(settings):
    feed = make_feed(**settings)
    teach(feed, always, 12)
    assert feed.figures()["new_solve_rate"] > 0.7
    assert feed.figures()["hard_share"] == 0


@pytest.mark.parametrize("style", ["default", "warehouse"])
def test_hard_starts_are_never_held_out(style):
    rooms = {"size": (7, 7), "boxes": (1, 2), "style": style, "split": "train", "stage": 50}
    excluded = teach(make_feed(**rooms), always, 3)
    feed = make_feed(**rooms, exclude=map(Level.from_board, excluded))
    seen = teach(feed, always, 5)
    assert feed.figures()["hard_share"] > 0.15
    assert in_split(seen, "train").all()
    assert not HeldOut(excluded).holds(seen).any()


def test_a_restored_curriculum_goes_on_with_the_same_hard_starts():
    feed, other = make_feed(**ROOMS), make_feed(seed=1, **ROOMS)
    teach(feed, always, 20, 25)
    other.load_state_dict(feed.state_dict())
    assert other.figures()["hard_share"] > 0.1
    assert np.array_equal(teach(feed, always, 4), teach(other, always, 4))


def test_a_curriculum_of_version_1_opens_and_goes_on():
    path = Path(__file__).parents[1] / "agents/stored/curriculum-v1.npz"
    envs = gym.make_vec("Sokoban-v0", 8, size=(6, 6), boxes=1, curriculum="adaptive")
    envs.load_curriculum(path)
    assert load_state(path)["teacher"]["version"] == 1
    stored = {"episodes": 512, "buffer_levels": 64, "new_solve_rate": 0.2636, "easy_pushes": 1.4904}
    stored |= {"replay_solve_rate": 0.5421, "mutant_share": 0.0566, "hard_share": 0}
    figures = envs.curriculum.figures()
    assert {name: figures[name] for name in stored} == pytest.approx(stored, abs=1e-4)
    teach(envs.curriculum, always, 10)
    assert envs.curriculum.figures()["hard_share"] > 0.1
