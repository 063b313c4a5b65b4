import random

import gymnasium as gym
import pytest

from sokoban_env import Level, SokobanError
from sokoban_env.adapters import TRLReward, verl_reward
from sokoban_env.text import level_prompt, rules_prompt, score_reply
from sokoban_env.wrappers import TextActions
from tests import reference
from tests.sokoban_env.replies import CLEAR, UNCLEAR

CORRIDOR = "#######\n#@ $ .#\n#######"
RAGGED = "  ####\n###  #\n#+$ *#\n#  $.#\n######"
REPLIES = [*UNCLEAR, *(reply for replies in CLEAR.values() for reply in replies)]


def test_scores_agree_with_the_env_and_the_reference():
    rng = random.Random(0)
    walks = ["".join(rng.choices("urdl", k=rng.randint(1, 300))) for _ in range(150)]
    solved = 0
    for reply in [*REPLIES, *walks, "up" + " " * 20_000]:
        level = reference.random_level(rng, (5, 6), goals=1)
        env = TextActions(gym.make("Sokoban-v0", -1, levels=level), max_moves=10**6)
        env.reset()
        info, score = env.step(reply)[4], score_reply(level, reply)
        assert score.solved == info["is_success"] == score.reward
        assert (score.valid, score.moves) == (info["action_is_valid"], info["moves"])
        game = reference.parse(level)
        for letter in score.moves:
            game = reference.step(game, "urdl".index(letter))
        assert game.solved == score.solved
        solved += score.solved
    assert solved > 10


def test_partial_credit_follows_the_true_distance():
    rng, credited = random.Random(1), 0
    for _ in range(300):
        level = reference.random_level(rng, (6, 6), goals=1, walls=0.05)
        game, moves = reference.parse(level), rng.choices("urdl", k=rng.randint(1, 3))
        start, score = (
            reference.distance(game, False),
            score_reply(level, " ".join(moves), partial=True),
        )
        for letter in score.moves:
            game = reference.step(game, "urdl".index(letter))
        end = reference.distance(game, False)
        if start and end:
            assert score.reward == pytest.approx(max(start - end, 0) / start / 2)
            assert score_reply(level, "no idea", partial=True).reward == 0
            credited += score.reward > 0
        else:
            assert score.reward == (end == 0)
    assert credited > 10


@pytest.mark.parametrize("layout", ["grid", "spaced", "coordinates", "both"])
def test_every_board_that_we_write_is_scored(layout):
    for symbols in ("xsb", "llm", "numeric", "🧱⬜🎯✅📦🙂😀", "X.oO*@&"):
        own = {} if symbols.isalpha() else {"symbols": symbols}
        settings = {"observation": "text", "symbols": symbols, "text_layout": layout}
        board = gym.make("Sokoban-v0", levels=RAGGED, size=(6, 8), **settings).reset()[0]
        prompt = level_prompt(RAGGED, symbols=symbols, text_layout=layout)
        for text in (board, f"\n{board}\n", prompt.split("\n\n", 1)[1]):
            assert score_reply(text, "rdr", **own) == score_reply(Level(RAGGED), "rdr")
    with pytest.raises(SokobanError, match="unknown symbol 'Z'"):
        score_reply("#####\n#@Z.#\n#####", "r")


def test_repeating_a_prompt_earns_nothing():
    text = gym.make("Sokoban-v0", levels=CORRIDOR, observation="text")
    prompts = [rules_prompt(TextActions(text, most)) for most in (1, 10)]
    for prompt in [*prompts, level_prompt(CORRIDOR, symbols="llm")]:
        example = prompt[prompt.index("<answer>") : prompt.index("</answer>") + 9]
        for echo in (prompt, example, *prompt.split("\n")):
            assert not score_reply(CORRIDOR, echo).valid
        assert score_reply(CORRIDOR, f"{prompt}\n<answer>rrr</answer>").solved


def test_caps_and_strictness():
    assert score_reply(CORRIDOR, "urrrll")[:3] == (True, True, "rrr")
    assert score_reply(CORRIDOR, "urrr", max_moves=3)[:3] == (False, True, "rr")
    assert "<answer>" in score_reply(CORRIDOR, "rrr", strict=True).reason


def test_rewards_for_trl_and_verl():
    replies, logged = ["rrr", [{"role": "assistant", "content": "rr"}], "?"], {}
    given = {"prompts": [""] * 3, "completions": replies, "log_metric": logged.__setitem__}
    rewards = TRLReward(partial=True)(**given, board=[CORRIDOR] * 3, trainer_state=None)
    assert rewards == pytest.approx([1, 1 / 3, 0])
    assert logged == pytest.approx({"sokoban/solved": 1 / 3, "sokoban/valid": 2 / 3})
    with pytest.raises(SokobanError, match="column 'board'"):
        TRLReward()(**given)
    given = {"data_source": "sokoban", "ground_truth": CORRIDOR, "extra_info": {}, "step": 1}
    assert verl_reward(solution_str="rrr", **given) == {"score": 1, "acc": 1, "valid": 1}
    assert verl_reward(solution_str="r", partial=True, **given)["score"] == pytest.approx(1 / 6)
