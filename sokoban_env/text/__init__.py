"""Sokoban for language models: boards as text, and moves from replies."""

from sokoban_env.text.prompts import rules_prompt
from sokoban_env.text.replies import parse_reply

__all__ = ["parse_reply", "rules_prompt"]
