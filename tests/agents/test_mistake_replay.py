"""Imitation trains again on the states that its network gets wrong."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from agents import train
from agents.algorithms import ImitationTrainer
from agents.algorithms.imitation.states import regrets
from sokoban_env import SokobanError

TINY = {"size": (7, 7), "boxes": 2, "network.channels": 16, "network.blocks": 1}
TINY |= {"validation_levels": 0, "levels_per_iteration": 20, "batch_size": 16, "progress": False}


def test_regret_is_the_chance_of_losing_and_a_part_of_that_of_a_detour():
    batch = SimpleNamespace(
        logits=torch.tensor([[0.1, 0.2, 0.3, 0.4]] * 3).log(),
        actions=torch.tensor([[0, 1, 2, 3], [3, 0, -1, -1], [0, 1, 2, 3]]),
        outcomes=torch.tensor([[4, -1, 6, 4], [4, -2, -2, -2], [-1, -1, -1, -1]]),
        distances=torch.tensor([5, 5, -1]),  # the last state is lost already
    )
    np.testing.assert_allclose(regrets(batch), [0.2 + 0.3 * 0.3, 0, 0], atol=1e-6)


def test_only_states_with_a_wrong_choice_on_offer_come_back(tmp_path):
    def visits(name, mistake_replay):
        """How often each labelled state is trained on, apart by whether it can be got wrong."""
        counts = {True: Counter(), False: Counter()}

        class Counting(ImitationTrainer):
            def losses(self, batch):
                columns = (batch.arrays[name] for name in ("levels", "distances", "outcomes"))
                for level, distance, outcomes in zip(*columns, strict=True):
                    has_wrong = distance > 0 and any((outcomes == -1) | (outcomes >= distance))
                    counts[bool(has_wrong)][level] += 1
                return super().losses(batch)

        settings = {"shuffle_buffer": 1, "steps": 4000, "mistake_replay": mistake_replay}
        train(Counting, tmp_path / name, **TINY, **settings)
        return [sum(counts[kind][level] for level in range(20)) for kind in (True, False)]

    (hard, easy), (hard_again, easy_again) = visits("once", 0), visits("again", 1000)
    assert easy_again == easy > 0
    assert 3 * hard < hard_again < 6 * hard  # 1 / (1 - 0.8) times, on average


def test_a_negative_rate_is_refused(tmp_path):
    with pytest.raises(SokobanError, match="mistake_replay"):
        train("imitation", tmp_path, mistake_replay=-1, **TINY)
