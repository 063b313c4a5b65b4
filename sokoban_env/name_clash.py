"""Notice when another distribution's `agents` package has hidden or overwritten ours."""

from importlib.util import find_spec
from pathlib import Path


def agents_clash(or_hidden: bool = True) -> str:
    """What has happened to the full package's `agents`, and what to do; empty if all is well."""
    spec = find_spec("agents") if find_spec("sokoban_cli") else None
    if spec is None:
        return ""
    if spec.origin is None:  # a folder with no __init__.py
        return (
            "sokoban-env's `agents` package has lost its files, as happens when openai-agents, "
            "which uses the same name, is uninstalled. Install sokoban-env again."
        )
    start = Path(spec.origin)
    if any(start.parent.parent.glob("openai_agents-*.dist-info")):
        return (
            "sokoban-env and openai-agents both install a package named `agents`, and in "
            f"{start.parent} they clash. Give each its own environment, or use "
            "sokoban-env-core, which has no `agents`: uninstall both, install openai-agents again, "
            "and run `pip install ./packaging/core` in the sokoban-env repository."
        )
    if or_hidden and b"sokoban" not in start.read_bytes().lower():
        return (
            f"`import agents` finds {start}, which hides sokoban-env's package of that name. "
            "Rename or remove it, or use sokoban-env-core, which has no `agents`."
        )
    return ""
