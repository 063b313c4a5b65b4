"""The papers' formulas, against values worked by hand."""

from copy import deepcopy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from stable_baselines3.common.logger import Logger

from agents import Model, NetworkConfig, preset_config, read_history, solve, train
from agents.algorithms.expert_iteration import trainer as exit_trainer
from agents.algorithms.expert_iteration.variations import unroll_variations
from agents.algorithms.imitation.experts import Expert, ExpertConfig
from agents.algorithms.imitation.labelling import _explore
from agents.algorithms.q_learning.double_dqn import DoubleDQN
from agents.networks.building import build_network
from agents.sb3 import SokobanVecEnv, policy_for
from agents.sb3.advantage_learning import AdvantageReplayBuffer
from agents.search.compiled.mcts import tree as columns
from agents.search.compiled.mcts.core import UNCERTAIN, Variant, back_up
from agents.search.compiled.store import NONE, Arena
from agents.settings import with_changes
from benchmarks.othello import rules as othello
from benchmarks.othello.network import new_network
from benchmarks.othello.search import search
from sokoban_env import Level, LevelGenerator
from sokoban_env.level import board_text

CORRIDOR = Level("########\n#@ $  .#\n########")
TINY = {"size": (6, 6), "boxes": 1, "network.channels": 16, "network.blocks": 1}
TINY |= {"validation_levels": 0, "games_per_iteration": 8, "games_per_task": 4, "batch_size": 8}


def middle_rows(boards):
    return [board_text(board).split("\n")[1] for board in boards]


def test_the_double_q_target():
    """The online network picks action 1 there; the target values it at 2, not at its own best 9."""
    agent = DoubleDQN(env=SokobanVecEnv(1, levels=CORRIDOR), gamma=0.5, **policy_for(DoubleDQN))
    agent.set_logger(Logger(None, []))
    for network, values in ((agent.q_net, [1, 5, 0, 0]), (agent.q_net_target, [9, 2, 0, 0])):
        anchor = next(network.parameters())
        network.forward = lambda _, v=values, a=anchor: torch.tensor([v, v]) + 0 * a.sum()
    rewards, dones = torch.tensor([[3.0], [3.0]]), torch.tensor([[0.0], [1.0]])
    batch = dict.fromkeys(("observations", "next_observations", "discounts"))
    batch |= {"actions": torch.zeros(2, 1), "rewards": rewards, "dones": dones}
    agent.replay_buffer = SimpleNamespace(sample=lambda _: SimpleNamespace(**batch))
    agent.train(1)
    assert agent.logger.name_to_value["train/loss"] == ((3 + 0.5 * 2 - 1) ** 2 + (3 - 1) ** 2) / 2


def test_advantage_learning_lowers_a_worse_actions_reward_by_a_share_of_its_gap():
    env = SokobanVecEnv(1, levels=CORRIDOR)
    buffer = AdvantageReplayBuffer(9, env.observation_space, env.action_space, n_steps=1, share=0.5)
    buffer.q_values = lambda observations: torch.tensor([[1, 0.75, -9, 0]] * len(observations))
    seen = env.reset()
    for action in range(3):
        buffer.add(seen, seen, np.array([action]), np.array([2.0]), np.array([True]), [{}])
    assert buffer._get_samples(np.arange(3)).rewards.ravel().tolist() == [2, 1.875, 1.75]


def test_the_backups_of_mcts_t_plus():
    """A root with three children: two that count, and one that closes a loop."""
    tree = Arena(9).store(1, columns.LINKS, columns.VALUES)
    links, values = tree.links, tree.values
    links[:4, 0], links[:4, columns.FIRST_CHILD] = [NONE, 0, 0, 0], [1, NONE, NONE, NONE]
    links[1:4, columns.SIBLING], links[1:4, columns.VISITS] = [2, 3, NONE], [4, 2, 1]
    links[1:4, columns.PLAIN_VISITS], values[1:4, columns.REWARD] = [1, 3, 1], [-0.1, 1, -1]
    values[1:4, columns.VALUE], values[1:4, columns.UNCERTAINTY] = [0, 2, -100], [0.5, 1, 0]
    back_up(Variant(backup=UNCERTAIN), tree, 1, 4.1, 1)
    assert values[0, columns.VALUE] == pytest.approx((1 * 4 + 3 * 3) / 4)
    assert values[0, columns.UNCERTAINTY] == pytest.approx((5 * 0.5 + 2 * 1 + 1 * 0) / 8)
    assert links[:2, columns.VISITS].tolist() == [1, 5]


@pytest.mark.parametrize(
    ("pushes", "variation", "rows", "length"),
    [
        (False, [1, 1, -1], ["#@ $  .#", "# @$  .#", "#  @$ .#", "#  @$ .#"], 3),
        (True, [45, 49, 53], ["#@ $  .#", "#  @$ .#", "#   @$.#", "#    @*#"], 4),
    ],
)
def test_an_unrolled_variation(pushes, variation, rows, length):
    batch = {"boards": CORRIDOR.board[None], "variation": np.array([variation])}
    boards, lengths = unroll_variations(batch, pushes)
    assert (middle_rows(boards[0]), lengths.tolist()) == (rows, [length])


def test_each_phase_changes_only_its_own_modules():
    config = with_changes(preset_config("forecast"), TINY | {"network.batch_norm": True})
    trainer, so_far = exit_trainer.ExpertIterationTrainer(config), exit_trainer.Iteration(0.01)
    trainer._self_play(so_far)
    assert len(trainer.network.imitation) == 3
    for modules in (
        {"stem", "blocks", "readout"},
        {"lstm", "from_state", "from_context", "correction"},
        {"imitation", "from_imitation"},
    ):
        before = deepcopy(trainer.network.state_dict())
        trainer._train(so_far, 2)
        after = trainer.network.state_dict()
        assert {
            name.split(".")[0] for name in after if (after[name] != before[name]).any()
        } == modules


def test_a_forecast_network_plays_with_either_heads():
    config, boards = NetworkConfig("forecast", channels=16, blocks=1), CORRIDOR.board[None]
    imitating, basic = (
        build_network(replace(config, heads=name)) for name in ("imitated", "basic")
    )
    assert torch.equal(basic(boards).policy, imitating.basic(boards).policy)
    assert not torch.equal(basic(boards).policy, imitating(boards).policy)


def test_the_gate_asks_for_55_percent_of_the_levels_that_differ():
    win, loss, tie = (5, 10**6), (9, 8), (7, 7)
    assert exit_trainer.is_promoted([win] * 11 + [loss] * 9 + [tie] * 50)
    assert not exit_trainer.is_promoted([win] * 12 + [loss] * 10)
    assert not exit_trainer.is_promoted([tie])


def test_a_long_iteration_stops_midway_and_goes_on_as_if_unbroken(tmp_path, monkeypatch):
    settings = TINY | {"batches": 25, "gate_levels": 8, "gate_interval": 1, "decay_share": 0.0}
    whole = train("forecast", tmp_path / "a", progress=False, settings=settings, steps=1)
    monkeypatch.setattr(exit_trainer, "_LONG_TRAINING", 0)
    monkeypatch.setattr(exit_trainer, "_BATCHES_A_TURN", 13)
    pieces, model = (
        1,
        train("forecast", tmp_path / "b", progress=False, settings=settings, minutes=1e-9),
    )
    while not model.about["steps"]:
        pieces, model = pieces + 1, train("forecast", tmp_path / "b", resume=True, minutes=1e-9)
    assert pieces == 2 + 3 * 2 + 2
    torch.testing.assert_close(model.weights, whole.weights, atol=0, rtol=0)
    first, second = (read_history(tmp_path / name)[-1] for name in "ab")
    assert (first["promoted"], first["steps"]) == (second["promoted"], second["steps"])


def test_exploration_learning_keeps_the_shorter_of_policy_and_planner():
    """The policy wastes its first two moves. The planner dawdles from one state on the way."""
    expert = Expert(ExpertConfig(), False, 4)
    plans = {"#@ $  .#": [1] * 4, "# @$  .#": [3, 1, 1, 1, 1], "#  @$ .#": None, "#   @$.#": [1]}
    expert.plan = lambda board: plans[middle_rows([board])[0]]
    samples = _explore(expert, CORRIDOR.board, [1, 3, 1, 1, 1, 1], solved=True)
    labels = dict(zip(middle_rows(samples["boards"]), samples["distances"].tolist(), strict=True))
    assert labels == {"#@ $  .#": 4, "# @$  .#": 3, "#  @$ .#": 2, "#   @$.#": 1}
    assert samples["actions"][samples["outcomes"] >= 0].tolist() == [1] * 4
    plans |= {"#   @$.#": None, "#@ $  .#": None, "# @$  .#": [1] * 3}
    failed = _explore(expert, CORRIDOR.board, [1, 1, 1, 3], solved=False)
    assert sorted(failed["distances"].tolist()) == [1, 2, 3, 4]


def test_ges_plain_search_gets_no_help_from_the_rules():
    untrained = Model(NetworkConfig(actions="moves", channels=16, blocks=1))
    levels = LevelGenerator((6, 6), 2, solution_moves=(8, 12)).levels(12, 0)
    helped, plain = (
        sum(
            solve(each, "puct", untrained, simulations=32, plain_search=flag).solved
            for each in levels
        )
        for flag in (False, True)
    )
    assert helped > plain + 2


def test_othello_has_the_known_numbers_of_openings_and_its_search_finds_a_win():
    counts = [othello.count_lines(othello.start(8), depth) for depth in range(1, 7)]
    assert counts == [4, 12, 56, 244, 1396, 8200]

    def value(board):
        moves = np.zeros(board.size, np.int64)
        count, found = othello.list_moves(board.reshape(-1), 6, moves), {}
        for move in moves[:count].tolist():
            othello.play((after := board.copy()).reshape(-1), 6, move)
            found[move] = -max(value(after).values(), default=othello.outcome(after.reshape(-1)))
        return found

    rng, network, decided = np.random.default_rng(0), new_network(False, 16, 1, 0), 0
    for _ in range(12):
        board, moves = othello.start(4), np.zeros(36, np.int64)
        for _ in range(8):
            count = othello.list_moves(board.reshape(-1), 6, moves)
            othello.play(board.reshape(-1), 6, int(rng.choice(moves[:count])) if count else 0)
        if len({*(values := value(board)).values()}) > 1:
            trees = search(network, board[None], 200, 0.0, rng)
            assert values[trees.moves[0, 0, trees.visits[0, 0].argmax()]] == max(values.values())
            decided += 1
    assert decided > 2
