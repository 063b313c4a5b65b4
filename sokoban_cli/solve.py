"""`sokoban solve`."""

import json
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

import agents
from agents.playing.results import SOLVED, Result
from agents.progress import progress_bar
from agents.search.results import HEURISTICS
from agents.search.running import ALGORITHMS
from agents.search.solving import solve_all
from sokoban_cli import options
from sokoban_cli.solution_file import SolutionFile, solver_name
from sokoban_env.errors import SokobanError
from sokoban_env.level import Level
from sokoban_env.plurals import noun_for
from sokoban_env.rendering import save_solution_gif
from sokoban_env.rendering.pictures import length_of


def _as_json(number: int, level: Level, result: Result) -> str:
    names = ("status", "solution", "moves", "pushes", "expansions")
    fields = {name: getattr(result, name) for name in names}
    return json.dumps(
        {"level": number, "title": level.title, **fields, "seconds": round(result.seconds, 6)}
    )


def _as_text(number: int, level: Level, result: Result) -> str:
    line = f"{options.caption_of(number, level)}: {result.status}"
    if result.solution is not None:
        line += f" in {length_of(result.solution)}"
        line += ", by the model alone" if result.is_played else ""
    unit = noun_for(result.expansions, "expansion")
    line += f" ({result.expansions:,} {unit}, {result.seconds:.3f} s)"
    return f"{line}\n{result.solution}" if result.solution else line


def solve(
    source: options.LevelsArgument,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help=f"The algorithm: {', '.join(ALGORITHMS)}. With a model, `auto` lets it play "
            "first, and searches if it fails.",
        ),
    ] = "auto",
    model: Annotated[str | None, typer.Option(help=options.MODEL_HELP)] = None,
    level: options.LevelNumber = None,
    symbols: options.SymbolsOption = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    simulations: options.Simulations = None,
    memory_mb: Annotated[
        float, typer.Option(help="The limit on the search's memory for each level, in megabytes.")
    ] = 2048.0,
    heuristic: Annotated[
        str | None,
        typer.Option(
            help="The estimate of the distance to the goal, for A* and the Monte Carlo tree "
            f"searches other than `puct`: {', '.join(HEURISTICS)}. The last two are for "
            "searches with a model."
        ),
    ] = None,
    weight: Annotated[
        float | None,
        typer.Option(
            help="The weight of the heuristic in A* search. Above 1, the search is greedier and "
            "may return longer solutions. By default it is 1, or 3 for `policy-astar`."
        ),
    ] = None,
    exploration: Annotated[
        float | None,
        typer.Option(
            help="The exploration constant c of a Monte Carlo tree search. Each algorithm has "
            "its own default."
        ),
    ] = None,
    rollouts: Annotated[
        bool,
        typer.Option(
            "--rollouts",
            help="Make `uct-star` or `greedy-uct-star`, with a model, also play the policy from "
            "each new leaf.",
        ),
    ] = False,
    max_moves: options.MaxMoves = None,
    seed: options.Seed = 0,
    device: options.Device = "cpu",
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object for each level.")
    ] = False,
    gif: Annotated[
        Path | None,
        typer.Option(
            help="Write an animation of the solution to this GIF file. It needs a single level, "
            "which `--level` can choose."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.sok",
            help="Save the solutions in this SOK file as they are found. Levels for which it "
            "already holds a solution by this algorithm, model and tuning are not solved again.",
        ),
    ] = None,
) -> None:
    """Solve levels by search, or with a model.

    Solutions are printed in LURD notation: l, u, r or d for each move, in upper case if it pushes a
    box. The exit status is 1 if a level stays unsolved.
    """
    numbers, levels = options.numbered_levels(source, level, symbols)
    if gif and len(levels) > 1:
        raise SokobanError("a GIF shows one level; choose it with --level")
    if device != "cpu" and not model:
        raise SokobanError("--device says where a model runs, so it needs --model")
    settings = options.solver_options(
        algorithm,
        time_limit=time_limit,
        iterations=iterations,
        simulations=simulations,
        memory_mb=memory_mb,
        heuristic=heuristic,
        weight=weight,
        exploration=exploration,
        rollouts=rollouts or None,
        max_moves=max_moves,
        seed=seed or None,
    )
    guide = agents.load_model(model, device) if model else None
    file = out and SolutionFile(out, levels, solver_name(algorithm, model, guide, settings))
    saved = [file.solution_of(each) if file else None for each in levels]
    unsolved = (each for each, moves in zip(levels, saved, strict=True) if moves is None)
    found = solve_all(unsolved, algorithm, guide, jobs=jobs, ray=ray, **settings)
    results = (next(found) if moves is None else Result(SOLVED, moves) for moves in saved)
    solved = 0
    with progress_bar(algorithm) as show, closing(found), ExitStack() as ending:
        if file:
            ending.callback(file.save)
        for done, (result, number, each) in enumerate(
            zip(results, numbers, levels, strict=True), 1
        ):
            if file:
                file.add(each, result.solution or "")
            if each.error:
                options.tell(f"warning: {each.error}")
            print((_as_json if as_json else _as_text)(number, each, result), flush=True)
            solved += result.solved
            show(done / len(levels), f"{solved} of {done} solved")
            if gif and result.solution is not None:
                save_solution_gif(each, result.solution, gif)
    if len(levels) > 1:
        options.tell(f"solved {solved} of {len(levels)}")
    if solved < len(levels):
        raise typer.Exit(2 if len(levels.errors) == len(levels) else 1)
