"""Builds sokoban-env-core from the full package's source and settings."""

import re
import shutil
from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.sdist import sdist

ROOT = Path("full") if Path("full").is_dir() else Path("../..")  # an sdist carries a copy
ONLY_FOR_THE_COMMAND = ("typer", "rich")

full = ConfigParser()
full.read(ROOT / "setup.cfg", encoding="utf-8")


def listed(section, key):
    return full[section][key].strip().splitlines()


class SelfContainedSdist(sdist):
    def make_release_tree(self, base_dir, files):
        super().make_release_tree(base_dir, [name for name in files if not name.startswith("..")])
        copy, caches = Path(base_dir, "full"), shutil.ignore_patterns("__pycache__")
        shutil.copytree(
            ROOT / "sokoban_env", copy / "sokoban_env", ignore=caches, dirs_exist_ok=True
        )
        for name in ("setup.cfg", "LICENSE"):
            shutil.copy(ROOT / name, copy)


setup(
    name="sokoban-env-core",
    version=re.search('__version__ = "(.+)"', (ROOT / "sokoban_env/__init__.py").read_text())[1],
    description="A fast Sokoban environment for Gymnasium, with rewards for language models",
    long_description=Path("README.md").read_text(),
    long_description_content_type="text/markdown",
    license=(ROOT / "LICENSE").read_text(),
    python_requires=full["options"]["python_requires"],
    packages=find_packages(ROOT, include=["sokoban_env*"]),
    package_dir={"sokoban_env": (ROOT / "sokoban_env").as_posix()},
    package_data={
        package.replace("*", ""): patterns.split(", ")
        for package, patterns in full["options.package_data"].items()
        if package.startswith(("*", "sokoban_env"))
    },
    install_requires=[
        requirement
        for requirement in listed("options", "install_requires")
        if not requirement.startswith(ONLY_FOR_THE_COMMAND)
    ],
    extras_require={name: listed("options.extras_require", name) for name in ("trl", "inspect")},
    entry_points={"inspect_ai": listed("options.entry_points", "inspect_ai")},
    cmdclass={"sdist": SelfContainedSdist},
)
