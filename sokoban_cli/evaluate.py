"""`sokoban eval`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import agents
from agents.evaluation.scores import EXPORTS, Evaluation
from sokoban_cli import options
from sokoban_cli.options import interval_cell as cell
from sokoban_env import load_levels
from sokoban_env.errors import check_choice


def _report(boxes: int | str, group: Evaluation, as_json: bool) -> str:
    figures = {"solved": group.solved, "moves": group.mean("moves"), "pushes": group.mean("pushes")}
    if as_json:
        intervals = {name: value._asdict() if value else None for name, value in figures.items()}
        more = {"mean_return": group.mean_return, "terms": group.terms and asdict(group.terms)}
        return json.dumps({"boxes": boxes, "levels": len(group.levels), **intervals, **more})
    cells = cell(group.solved, 100, "%"), cell(figures["moves"]), cell(figures["pushes"])
    return f"{boxes:<6}{len(group.levels):<8}{cells[0]:<23}{cells[1]:<23}{cells[2]}"


def evaluate(
    model: options.ModelArgument,
    source: options.LevelsArgument,
    algorithm: Annotated[str, typer.Option(help="policy, puct, levin or policy-astar.")] = "policy",
    simulations: options.Simulations = 256,
    iterations: options.Iterations = None,
    time_limit: options.TimeLimit = 60.0,
    max_moves: options.MaxMoves = None,
    masks: Annotated[
        bool | None, typer.Option(help="Avoid repeats and quick deadlocks. Default: as trained.")
    ] = None,
    repeats: Annotated[
        int | None, typer.Option(help="Passes through the network for each action.")
    ] = None,
    thinking: Annotated[
        int | None, typer.Option(help="A recurrent network's passes before its first move.")
    ] = None,
    heads: Annotated[
        str | None, typer.Option(help="Of a forecast network: imitated or basic.")
    ] = None,
    standard: options.Standard = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write every episode here: .jsonl, .json or .csv."),
    ] = None,
    force: options.Force = False,
    device: options.Device = "cpu",
    symbols: options.SymbolsOption = None,
    jobs: options.Jobs = 1,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a row.")] = False,
) -> None:
    """Print the solve rate and solution length by box count, with 95% intervals."""
    if out:
        check_choice("the suffix of --out", out.suffix.lower(), EXPORTS)
        options.check_can_write(out, force)
    loaded = agents.load_model(model, device).with_settings(
        repeats=repeats, masks=masks, thinking=thinking, heads=heads
    )
    evaluation = agents.evaluate(
        loaded,
        load_levels(source, symbols=symbols),
        algorithm,
        progress=True,
        standard=standard,
        jobs=jobs,
        simulations=simulations,
        iterations=iterations,
        time_limit=time_limit,
        max_moves=max_moves,
    )
    if out:
        evaluation.save(out)
    if not as_json:
        options.tell(f"terms: {evaluation.terms}")
        print(
            f"{'boxes':<6}{'levels':<8}{'solved (95% interval)':<23}{'moves when solved':<23}pushes"
        )
    for boxes, group in [*evaluation.by_boxes().items(), ("all", evaluation)]:
        print(_report(boxes, group, as_json))  # type: ignore[arg-type]
