"""Comparisons that train. Runs are kept under `--out`; a finished one is not trained again."""

import pickle
from dataclasses import replace
from statistics import fmean, median, stdev

import numpy as np
import torch
from matplotlib.figure import Figure

from agents import evaluate, load_model
from agents.actions import successors
from agents.expert_iteration.self_play import SelfPlayTask, play_games
from agents.expert_iteration.trainer import ExitTrainer
from agents.networks.forecast import PHASES
from agents.runtime.settings import from_data
from agents.search import ExactTable
from agents.storage.logs import draw_curves
from agents.storage.runs import read_run_config
from agents.training.algorithms import preset_config
from agents.training.levels import TrainingLevels
from agents.training.memory import concatenate
from agents.training.trainer import Means
from benchmarks.common import header, row, run_parts, schmidt_levels
from benchmarks.runs import held_out, run_folder, trained, with_interval

_T_FOR_THREE_SEEDS = 4.303  # Student's t, 95%, two degrees of freedom


def small_rooms(arguments):
    levels, settings = held_out({"size": (7, 7), "boxes": 1}, 1000)
    header(
        "Agent", "Minutes", "Steps", "Stage", "Solved (95% interval)", "Minutes to 90% on the curve"
    )
    histories = {}
    for name in ("a2c", "ppo", "dqn"):
        model, history = trained(arguments, name, name, settings | {"minutes": arguments.minutes})
        histories[name], last = history, history[-1]
        solved = evaluate(model, levels, max_moves=120).solved
        reached = [
            f"{r['minutes']:.1f}" for r in history if r.get("validation_solve_rate", 0) >= 0.9
        ]
        cells = f"{last['minutes']:.1f}", f"{last['steps']:,.0f}", int(last["stage"])
        row(name, *cells, with_interval(solved), [*reached, "never"][0])
    draw_curves(histories, f"{arguments.pictures}/small-rooms.png")


def exploration(arguments):
    """Schmidt 5.3, on the `general` preset at equal training time."""
    sets = [schmidt_levels(boxes, 200) for boxes in (1, 2, 3)]
    header("Method", "States trained on", "Solved without masks, 1 / 2 / 3 boxes (%)", "With masks")
    for method in ("imitation", "exploration"):
        settings = {
            "minutes": arguments.minutes,
            "method": method,
            "method_from": 0.5,
            "validation_levels": 0,
        }
        model, history = trained(
            arguments, method, "imitation", settings | {"network.blocks": 4}, "general"
        )
        cells = (
            " / ".join(
                f"{100 * evaluate(each, levels, max_moves=120).solve_rate:.1f}" for levels in sets
            )
            for each in (model.with_settings(masks=False), model)
        )
        row(method, f"{history[-1]['steps']:,.0f}", *cells)


def recurrence(arguments):
    """Four blocks against two that run twice, at equal training time."""
    levels, shared = held_out({"size": (10, 10), "boxes": 4}, 500)
    shared |= {"minutes": arguments.minutes, "validation_levels": 0}
    header("Blocks", "Passes in training", "Solved with 1 pass", 2, 3, 4)
    for blocks, repeats in ((4, 1), (2, 2)):
        settings = shared | {"network.blocks": blocks, "network.repeats": repeats}
        model, _ = trained(arguments, f"recurrence-{repeats}", "imitation", settings)
        rates = (evaluate(model.with_settings(repeats=n), levels).solve_rate for n in (1, 2, 3, 4))
        row(blocks, repeats, *(f"{rate:.1%}" for rate in rates))


def _deadlocked_states(levels):
    """States one push from a start that the exact table shows to be lost."""
    states = []
    for level in levels:
        children = successors(level.board[None], True, prune=False)
        boards = children.boards[children.actions >= 0]
        states += list(boards[ExactTable(level).distances(boards) < 0])
    return np.stack(states)


def ge_chapter_4(arguments):
    """All four agents act on moves, with the same network, rooms and training time."""
    levels, shared = held_out({"size": (7, 7), "boxes": 2}, 300)
    shared |= {"minutes": arguments.minutes, "validation_levels": 0, "network.actions": "moves"}
    shared |= {"network.channels": 32, "network.blocks": 2}
    search = {"search.selection": "puct", "search.simulations": 16, "search.prune_deadlocks": False}
    search |= {"games_per_iteration": 64, "give_up_below": 0.0, "reuse": 3.0}
    runs = {
        "ExIt, deterministic": ("exit", search | {"search.stochastic": False}),
        "ExIt, stochastic": ("exit", search | {"search.stochastic": True}),
        "imitation": ("imitation", {"expert.kind": "astar", "expert.dead_share": 0.2}),
        "A2C": ("a2c", {}),
    }
    figure, budgets = Figure((11, 3.4), layout="constrained"), [2**power for power in range(1, 11)]
    curves, effort, histogram = figure.subplots(1, 3)
    dead, models = _deadlocked_states(levels), {}
    header("Agent", *(f"{budget:,}" for budget in budgets), "Median value of deadlocked states")
    for name, (algorithm, settings) in runs.items():
        model = models[name] = trained(
            arguments, f"ge-{name.replace(', ', '-')}", algorithm, shared | settings
        )[0]
        options = {"stochastic": "stochastic" in name, "max_moves": 100}
        rates = [
            evaluate(model, levels[:60], "puct", simulations=budget, **options).solve_rate
            for budget in budgets
        ]
        values = model.predict(dead, np.zeros((len(dead), 1), int)).value
        curves.semilogx(budgets, 100 * np.array(rates), ".-", label=name, base=2)
        histogram.hist(values, np.linspace(0, 1, 21), histtype="step", label=name)
        row(name, *(f"{rate:.0%}" for rate in rates), f"{np.median(values):.2f}")
    header("A* over moves", "Median states expanded", "Fewer than hand-made", "Fewest moves found")
    by_hand = evaluate(None, levels[:60], "move-astar", heuristic="min-matching").results
    row("min-matching with deadlock pruning", median(r.expansions for r in by_hand), "", "100%")
    for name in ("ExIt, deterministic", "imitation"):
        pairs = list(
            zip(
                by_hand,
                evaluate(models[name], levels[:60], "astar", heuristic="value").results,
                strict=True,
            )
        )
        effort.loglog(
            *zip(*((a.expansions, b.expansions) for a, b in pairs), strict=True),
            ".",
            label=name,
            color=f"C{list(runs).index(name)}",
        )
        shares = (
            fmean(b.expansions < a.expansions for a, b in pairs),
            fmean(a.moves == b.moves for a, b in pairs),
        )
        row(
            f"value of {name}",
            median(b.expansions for _, b in pairs),
            *(f"{share:.0%}" for share in shares),
        )
    effort.axline((10, 10), (100, 100), color="grey", linewidth=1)
    curves.set(xlabel="simulations a move", ylabel="solved (%)")
    effort.set(xlabel="A* states, hand-made heuristic", ylabel="A* states, learned heuristic")
    histogram.set(xlabel="value of a deadlocked state", ylabel="states")
    curves.legend(fontsize="small")
    figure.savefig(f"{arguments.pictures}/ge-chapter-4.png", dpi=100)


def _interval(values, digits):
    return f"{fmean(values):.{digits}f} ± {_T_FOR_THREE_SEEDS * stdev(values) / 3**0.5:.{digits}f}"


@torch.no_grad()
def _held_out_losses(folder):
    """Policy and value losses of each head, on new games of the final network."""
    config = from_data(type(preset_config("forecast")), read_run_config(folder)[1])
    trainer = ExitTrainer(replace(config, start_from=str(folder), curriculum=None), Means())
    batch = concatenate(
        result.samples for result in trainer.play(trainer.model(), 2**41, 128, config.search)
    )
    return [
        [trainer.losses(batch, phase)[name].item() for name in ("policy", "value")]
        for phase in range(3)
    ]


def forecast(arguments):
    """The same search, tower and amount of self-play; only the forecast network's parts differ."""
    levels, shared = held_out({"size": (8, 8), "boxes": 3}, 200)
    shared |= {
        "steps": arguments.steps,
        "validation_levels": 0,
        "network.blocks": 2,
        "search.simulations": 8,
    }
    shared |= {
        "games_per_iteration": 64,
        "batch_size": 64,
        "variation_length": 2,
        "gate_levels": 32,
        "curriculum": None,
    }
    header("Network", "Minutes", "policy (%)", "puct, 8 simulations (%)")
    rates = {}
    for name in ("residual", "forecast"):
        recipes = [
            (arguments, name, "forecast", shared | {"seed": seed, "network.architecture": name})
            for seed in range(3)
        ]
        runs = [trained(*recipe) for recipe in recipes]
        rates[name] = np.array(
            [
                [
                    100
                    * evaluate(model, levels, algorithm, simulations=8, max_moves=120).solve_rate
                    for model, _ in runs
                ]
                for algorithm in ("policy", "puct")
            ]
        )
        row(
            name,
            f"{fmean(history[-1]['minutes'] for _, history in runs):.1f}",
            *(_interval(each, 1) for each in rates[name]),
        )
    row(
        "difference, paired by seed",
        "",
        *(_interval(each, 1) for each in rates["forecast"] - rates["residual"]),
    )
    losses = np.array([_held_out_losses(run_folder(*recipe)) for recipe in recipes])
    header("Heads", "Policy loss", "Value loss")
    for phase, name in enumerate(PHASES):
        row(name, _interval(losses[:, phase, 0], 3), _interval(losses[:, phase, 1], 3))


def task_sizes(_):
    """What one default self-play task sends, takes and returns, with the shipped network."""
    config, model = preset_config("exit"), load_model("exit")
    boards = TrainingLevels(replace(config, validation_levels=0), None).batch(
        0, config.games_per_task
    )
    task = SelfPlayTask(
        boards, 0, 0, model, config.search, 16, config.max_actions, config.samples_per_level
    )
    result = min((play_games(task) for _ in range(2)), key=lambda each: each.seconds)
    header("Task, KB", "Result, KB", "Positions", "Seconds", "Share in the network")
    sizes = (len(pickle.dumps(each)) // 1024 for each in (task, result))
    row(
        *sizes,
        len(result.samples["boards"]),
        f"{result.seconds:.1f}",
        f"{result.network_seconds / result.seconds:.0%}",
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    parts = small_rooms, exploration, recurrence, ge_chapter_4, forecast, task_sizes
    run_parts(
        __doc__, *parts, minutes=1.5, steps=10_000, out="runs/benchmarks", pictures="docs/images"
    )
