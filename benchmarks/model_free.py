"""Model-free agents on full-size levels. Runs are kept under `--out`, and never trained twice."""

from pathlib import Path

from agents import evaluate
from agents.storage.curves import draw_curves
from benchmarks.common import collection, data, header, row, run_parts
from benchmarks.intervals import percent
from benchmarks.runs import trained, untrained

_TEST_SET = "boxoban/unfiltered/test"
_RECIPES = {
    "maskable-ppo": ("maskable-ppo", "default"),
    "a2c": ("a2c", "full-size"),
    "ppo": ("ppo", "full-size"),
    "dqn": ("dqn", "full-size"),
}


def _budget(arguments):
    return {"minutes": arguments.minutes} if arguments.minutes else {}


def _scores(model, levels):
    """With masks or without, as it trained, and then the other way round."""
    max_moves = 240 if model.config.pushes else 120
    players = model, model.with_settings(masks=not model.config.masks)
    return [percent(evaluate(each, levels, max_moves=max_moves).solved) for each in players]


def boxoban(arguments):
    """Each trains on generated levels alone, and then plays Boxoban greedily."""
    levels, histories = collection(_TEST_SET), {}
    header("Agent", "Minutes", "Steps", "Stage", "Time in the env", "Solved (%)", "Other masking")
    for actions, name in (("pushes", "maskable-ppo"), ("moves", "ppo")):
        scores = _scores(untrained(*_RECIPES[name]), levels)
        row(f"control: untrained, over {actions}", 0, 0, "", "", *scores)
    for name in arguments.agents.split(","):
        algorithm, preset = _RECIPES[name]
        settings = _budget(arguments) | {"exclude": data(_TEST_SET)}
        model, history = trained(arguments, name, algorithm, settings, preset)
        histories[name], last = [history], history[-1]
        in_env = sum(each.get("env_seconds", 0) for each in history) / (60 * last["minutes"])
        row(
            name,
            f"{last['minutes']:.0f}",
            f"{last['steps']:,.0f}",
            f"{last['stage']:.0f}" if "stage" in last else "",
            f"{in_env:.1%}",
            *_scores(model, levels),
        )
    draw_curves(histories, Path(arguments.pictures, "full-size.png"))


if __name__ == "__main__":
    run_parts(
        __doc__,
        boxoban,
        agents=",".join(_RECIPES),
        minutes=0.0,  # 0: each preset's own budget
        out="runs/benchmarks",
        pictures="docs/images",
    )
