"""Sphinx's settings. `make docs` builds the site."""

import sys
from pathlib import Path

from sokoban_env import __version__

sys.path.insert(0, str(Path(__file__).parent))

project, release = "sokoban-env", __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "directives",
]
exclude_patterns = ["_build"]
default_role = "code"  # docstrings mark code with single backticks, as Markdown does
myst_heading_anchors = 3
smartquotes = False  # they would turn the "--" of an option into a dash

autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # most are private aliases; the docstrings say what each argument takes
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "sokoban-env"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
