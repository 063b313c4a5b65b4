import numpy as np
import pytest

from agents import NetworkConfig, read_history, train
from agents.algorithms.recurrent.plans import DISCOUNTS, Steps, plan_targets
from sokoban_env import Level
from sokoban_env.lurd import Playthrough

ROOM = Level("######\n#    #\n#@$  #\n#  . #\n######")
CORRIDOR = Level("######\n######\n#@$.##\n######\n######")
UP, RIGHT, DOWN, LEFT = range(4)
BOX_FADES, PLAYER_FADES = DISCOUNTS[[0, 4]]


def played(level, moves):
    game = Playthrough(level.board)
    boards = [game.board.copy()]
    for move in moves:
        game.move(move)
        boards.append(game.board.copy())
    return boards


def targets_for(boards, next_boards, terminated, ended, trace):
    """(steps, height, width, 8) for one env, under guesses of a half."""
    flat = (np.reshape(each, (len(each), 1, -1)) for each in (boards, next_boards))
    flags = (np.array(each, bool)[:, None] for each in (terminated, ended))
    steps = Steps(*flat, *flags, np.full((len(ended), 1), trace, np.float32))
    rows = plan_targets(steps, 6, np.full((np.count_nonzero(boards), 8), 0.5, np.float32))
    dense = np.zeros((*np.shape(next_boards), 8))
    dense[np.array(boards[:-1]) != 0] = rows
    return dense


def test_a_finished_episode_teaches_each_cells_next_departure():
    boards = played(ROOM, [RIGHT, UP, RIGHT, DOWN])
    last = [False, False, False, True]
    targets = targets_for([*boards[:-1], CORRIDOR.board], boards[1:], last, last, trace=1)
    expected = np.zeros((5, 6, 8))
    expected[2, 2, RIGHT], expected[2, 3, DOWN] = 1, BOX_FADES**3
    for step, place in enumerate([(2, 1, RIGHT), (2, 2, UP), (1, 2, RIGHT), (1, 3, DOWN)]):
        expected[place[0], place[1], 4 + place[2]] = PLAYER_FADES**step
    assert targets[0] == pytest.approx(expected)


def test_guesses_stand_in_for_what_was_not_seen():
    first, second = played(CORRIDOR, [LEFT]), played(ROOM, [LEFT, UP])
    boards, next_boards = [first[0], *second], [first[1], *second[1:]]
    targets = targets_for(boards, next_boards, [0, 0, 0], [1, 0, 0], trace=0.25)
    assert (targets[0, 2, 1:4] == 0.5).all()  # cut
    assert targets[2, 3, 3] == pytest.approx(0.5 * DISCOUNTS)  # the rollout's end
    assert targets[1, 2, 1, 4:] == pytest.approx(PLAYER_FADES * (0.375 + 0.25 * np.eye(4)[UP]))


def test_the_plan_is_learnt_and_resumed_and_stays_out_of_the_model(tmp_path):
    network = NetworkConfig("recurrent", "moves", 64, 1, inputs="raw", fourier=True)
    settings = {"network": network, "size": (6, 6), "boxes": 1, "envs": 8, "plan_weight": 10}
    model = train("recurrent", tmp_path, settings=settings, steps=6000, progress=False)
    train("recurrent", tmp_path, resume=True, steps=7000, progress=False)
    losses = [row["plan_loss"] for row in read_history(tmp_path) if "plan_loss" in row]
    assert losses[-1] < losses[0]
    assert not any("logits" in name for name in model.weights)
