"""The moves in a language model's reply."""

import re

from sokoban_env.lurd import LETTERS
from sokoban_env.rules import DOWN, LEFT, RIGHT, UP

_WORDS = {
    **dict.fromkeys(("up", "north", "↑"), UP),
    **dict.fromkeys(("right", "east", "→"), RIGHT),
    **dict.fromkeys(("down", "south", "↓"), DOWN),
    **dict.fromkeys(("left", "west", "←"), LEFT),
}
_FILLERS = {"move", "moves", "push", "go", "then", "and", "action", "actions", "answer", "text"}
_TOKEN = re.compile(r"[^\W_]+|[↑→↓←]")
_BOXED = re.compile(r"\\boxed\s*+\{((?:[^{}]|\{[^{}]*+\})*+)\}")
_BRACKETS = re.compile(r"(?:\[[^\[\]]*+\][\s,]*+)++|\([^()]*+\)")


def _moves(text: str) -> list[int]:
    """All of the text must be moves, or else it has none."""
    moves = []
    for token in _TOKEN.findall(text):
        if token in _WORDS:
            moves.append(_WORDS[token])
        elif not token.strip(LETTERS):
            moves += map(LETTERS.index, token)
        elif token not in _FILLERS:
            return []
    return moves


def parse_reply(reply: str) -> list[int]:
    """The directions that a reply asks for, from 0 (up) to 3 (left); none if it is unclear.

    It reads the last `<answer>`, or else the last `\\boxed{}`, the whole reply, or its last
    brackets that hold moves. What comes before `</think>` is passed over.
    """
    text = reply.lower().rpartition("</think>")[2]
    if "<answer>" in text:
        text = text.rpartition("<answer>")[2].partition("</answer>")[0]
    elif "<think>" in text:  # it never came to an answer
        return []
    if boxed := _BOXED.findall(text):
        return _moves(re.sub(r"\\[a-z]+", " ", boxed[-1]))
    return next(filter(None, map(_moves, [text, *_BRACKETS.findall(text)[::-1]])), [])
