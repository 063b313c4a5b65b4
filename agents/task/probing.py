"""Finds out what others' wrappers do, by playing a little and watching what passes through each."""

from collections.abc import Callable
from contextlib import closing
from copy import deepcopy
from functools import wraps
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from agents.task.interface import Interface, MakeEnv, new_env
from agents.task.views import EnvView
from sokoban_env.sources.arguments import make_supply
from sokoban_env.sources.supply import LevelSupply

OBSERVATIONS, HISTORY, ACTIONS = "changes observations", "observes the past", "changes actions"
REWARDS, ENDINGS, STARTS = (
    "changes rewards",
    "changes when episodes end",
    "changes how episodes start",
)

_BY_BASE = {
    gym.ObservationWrapper: OBSERVATIONS,
    gym.ActionWrapper: ACTIONS,
    gym.RewardWrapper: REWARDS,
}
_EPISODES, _STEPS = 3, 130


def _easy_supply(shape: tuple[int, int]) -> LevelSupply:
    """So that a win is seen too."""
    level = "#####\n#@$.#\n#####"
    return make_supply(1, levels=level, size=shape)


def _tap(layer: Any, method: str, calls: list[tuple[Any, Any]]) -> None:
    real: Callable[..., Any] = getattr(layer, method)

    def tapped(*arguments: Any, **keywords: Any) -> Any:
        result = real(*arguments, **keywords)
        calls.append(
            (arguments[0] if arguments else keywords.get("options"), deepcopy(result[:-1]))
        )
        return result

    setattr(layer, method, wraps(real)(tapped))


def _effects(
    outer: list[tuple[Any, Any]], inner: list[tuple[Any, Any]], is_reset: bool
) -> set[str]:
    """From the calls that a wrapper got, and those that it made."""
    if len(outer) != len(inner):
        return {STARTS if is_reset else ACTIONS}
    found = set()
    for (given, result), (passed_on, inner_result) in zip(outer, inner, strict=True):
        if (given or None) != (passed_on or None):
            found.add(STARTS if is_reset else ACTIONS)
        if not data_equivalence(result[0], inner_result[0], exact=True):
            found.add(OBSERVATIONS)
        if result[1:2] != inner_result[1:2]:
            found.add(REWARDS)
        if result[2:] != inner_result[2:]:
            found.add(ENDINGS)
    return found


def probe(make_env: MakeEnv, layers: list[int]) -> dict[int, set[str]]:
    """The effects of the wrappers at these depths, the outermost being 0."""
    with closing(new_env(make_env)) as env:
        interface, view = Interface(env), EnvView(make_env, for_real=True)
        game, chain = interface.game, [*interface.wrappers, interface.game]
        found = {
            at: {effect for base, effect in _BY_BASE.items() if isinstance(chain[at], base)}
            for at in layers
        }
        calls: list[list[tuple[Any, Any]]] = [[] for _ in chain]
        for layer, record in zip(chain, calls, strict=True):
            _tap(layer, "step", record)
            _tap(layer, "reset", record)

        def note(is_reset: bool) -> None:
            for at in layers:
                found[at] |= _effects(calls[at], calls[at + 1], is_reset)
            for at in reversed(layers):  # the innermost such wrapper is to blame
                if OBSERVATIONS in found[at] and calls[at]:
                    view.through(at, game.board)  # or a running mean would keep in step with ours
                    shown = view.through(at, game.board)
                    if not data_equivalence(calls[at][-1][1][0], shown, exact=True):
                        found[at].add(HISTORY)
                        break
            for record in calls:
                record.clear()

        rng = np.random.default_rng(0)
        for episode in range(_EPISODES):
            if episode == 0 and game.shape[1] >= 5:
                game.supply, own_supply = _easy_supply(game.shape), game.supply
                env.reset(seed=episode)
                game.supply = own_supply
            else:
                env.reset(seed=episode)
            note(is_reset=True)
            for _ in range(_STEPS):
                allowed = np.arange(interface.action_space.n)
                if env.has_wrapper_attr("action_masks") and episode < _EPISODES - 1:
                    masks = env.get_wrapper_attr("action_masks")()
                    allowed = allowed[masks] if masks.any() else allowed
                _, _, terminated, truncated, _ = env.step(int(rng.choice(allowed)))
                note(is_reset=False)
                if terminated or truncated:
                    break
    return found
