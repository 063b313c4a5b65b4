"""Recognises an SB3 zip, to say how to use it. Loading one would run code from it."""

import zipfile
from pathlib import Path

from sokoban_env.errors import SokobanError

_MOST_READ = 2**22
# By words in the zip's JSON description; the first that it holds decides.
_ALGORITHMS = (
    (b"sb3_contrib.common.recurrent", "sb3_contrib", "RecurrentPPO"),
    (b"Maskable", "sb3_contrib", "MaskablePPO"),
    (b"sb3_contrib.common.maskable", "sb3_contrib", "MaskablePPO"),
    (b"sb3_contrib.qrdqn", "sb3_contrib", "QRDQN"),
    (b'"exploration_rate"', "stable_baselines3", "DQN"),
    (b'"clip_range"', "stable_baselines3", "PPO"),
    (b"", "stable_baselines3", "A2C"),
)


def refuse_sb3_zip(path: Path) -> None:
    """SB3 adds ".zip" to a name by itself, so that is tried too."""
    file = path if path.exists() else Path(f"{path}.zip")
    try:
        with zipfile.ZipFile(file) as archive:
            if not {"data", "policy.pth"} <= set(archive.namelist()):
                return
            with archive.open("data") as member:
                description = member.read(_MOST_READ)
    except Exception:  # whatever is wrong with it, it is then refused as no model of ours
        return
    package, name = next(names for word, *names in _ALGORITHMS if word in description)
    raise SokobanError(
        f"{file} is a Stable-Baselines3 agent, and loading it runs code from the file. If you "
        f"trust it, in Python: from {package} import {name}; from agents import evaluate; "
        f"print(evaluate({name}.load({str(file)!r}), LEVELS).solved)"
    )
