"""Sokoban for language models: boards as text, and moves from replies."""

from sokoban_env.text.prompts import rules_prompt
from sokoban_env.text.replies import Answer, parse_reply, read_reply

__all__ = ["Answer", "parse_reply", "read_reply", "rules_prompt"]
