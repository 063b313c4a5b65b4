"""The moves in a language model's reply."""

import re
from typing import Any, NamedTuple

from sokoban_env.lurd import LETTERS
from sokoban_env.text import cues
from sokoban_env.text.answers import (
    Candidate,
    Rank,
    after_labels,
    blank_out,
    in_json,
    in_tags,
    on_final_lines,
)
from sokoban_env.text.messages import spoken_text
from sokoban_env.text.notation import NAMES, Unclear, without_fences

MAX_MOVES = 10  # that an env plays of one reply, by default
MAX_LENGTH = 20_000  # characters from the start of an answer to the end of its reply

_MAX_NESTING = 2  # as in JSON within a tag within JSON
_NAME = f"(?:{'|'.join(NAMES.values())})"
_STRICT = re.compile(rf"<answer>\s*+{_NAME}(?:\s*+,\s*+{_NAME})*+\s*+</answer>\s*+")
_CONFLICT = "the reply gives more than one answer"


class Answer(NamedTuple):
    """The result of :func:`read_reply`, as a named tuple.

    Attributes:
        moves: the moves as a string of the letters u, r, d and l, or "" if the reply has no clear
            answer.
        reason: why the reply has no clear answer, or "" if it has one.
    """

    moves: str
    reason: str = ""


def _opened(found: Candidate, body: str, depth: int) -> Candidate:
    """A tag or a JSON string may hold an answer that is marked once more."""
    if found.moves or depth == _MAX_NESTING:
        return found
    try:
        inner = _choose(spoken_text(body), depth + 1)
    except Unclear:
        return found
    is_marked = inner.rank != Rank.FINAL_LINE
    return found._replace(moves=inner.moves, reason="") if is_marked else found


def _candidates(text: str, depth: int) -> list[Candidate]:
    """In order. Labels and final lines count only outside tags and JSON."""
    found, end = [], 0
    for each, body in sorted([*in_json(text), *in_tags(text)]):
        if each.start >= end:  # not within another
            found.append(_opened(each, body, depth))
            end = each.end
    rest = blank_out(text, found)
    found = [each for each in found if not cues.is_quoted(text, each.start)]
    labelled = list(after_labels(rest))
    final = on_final_lines(rest)
    is_new = final and not any(each.end > final.start for each in labelled)
    return sorted([*found, *labelled, *([final] if final and is_new else [])])


def _settle(held: Candidate, new: Candidate, between: str) -> Candidate:
    """What stands as the answer once a reply has gone on from one candidate to the next."""
    conflict = new._replace(rank=max(held.rank, new.rank), moves="", reason=_CONFLICT)
    if new.moves and new.moves == held.moves:
        is_step = held.name == new.name and new.name in ("action", "move")
        return conflict if is_step and cues.chains(between) else new._replace(rank=conflict.rank)
    is_revised = cues.revises(between) and (new.rank == held.rank or cues.retracts(between))
    if new.rank > held.rank or is_revised:
        return new
    if new.rank == held.rank:
        return conflict
    if new.rank == Rank.PLAN or not new.moves:
        return held
    is_prose = not held.moves and held.reason != _CONFLICT and held.rank < Rank.BOXED
    return new if is_prose else conflict


def _choose(text: str, depth: int = 0) -> Candidate:
    text = without_fences(text)
    candidates = _candidates(text, depth)
    if not candidates:
        raise Unclear("the reply has no answer, such as moves between <answer> and </answer>")
    held, end = candidates[0], candidates[0].end
    for new in candidates[1:]:
        held, end = _settle(held, new, text[end : new.start]), new.end
    if not held.moves:
        raise Unclear(held.reason)
    after = text[held.end :]
    if cues.retracts(after):
        raise Unclear("the reply takes its answer back, and gives no other")
    if cues.questions(after) or (held.rank < Rank.BOXED and cues.goes_on(after)):
        raise Unclear("the words after the answer question it or add to it")
    return held


def read_reply(reply: Any, strict: bool = False, max_length: int | None = None) -> Answer:
    """Extract the moves that a language model's reply gives as its answer.

    For example, `"<answer>up, left</answer>"` gives the moves "ul". The answer may be in a tag, in
    JSON or a tool call, after a label such as "Answer:", or on the final lines. Moves may be words,
    arrows or letters. Reasoning in tags such as `<think>` is ignored.

    A reply that is unclear, for example because it gives two different answers, yields no moves.
    The function never raises an error, and its time is linear in the reply's length.

    Args:
        reply: a string, a chat message, a list of chat messages, or an API client's response.
        strict: accept only the format that :func:`rules_prompt` asks for. That is a single
            `<answer>` tag at the end of the reply, with the words up, down, left and right
            separated by commas.
        max_length: reject an answer that starts more than this many characters before the reply's
            end. None means no limit.

    Returns:
        An :class:`Answer`, with either the moves or the reason that there are none.
    """
    try:
        text = spoken_text(reply)
        answer = _choose(text)
    except Unclear as error:
        return Answer("", str(error))
    if max_length is not None and len(text) - answer.start > max_length:
        return Answer("", f"the answer is not within the last {max_length:,} characters")
    if strict and not _STRICT.fullmatch(text, max(text.find("<answer>"), 0)):
        return Answer("", "the reply must end with its only <answer>, of words between commas")
    return Answer(answer.moves)


def parse_reply(reply: Any, strict: bool = False) -> list[int]:
    """Return the moves in a language model's reply as a list of actions.

    The actions are 0 up, 1 right, 2 down and 3 left. The list is empty if the reply has no clear
    answer. The arguments are those of :func:`read_reply`, which also gives the reason.
    """
    return [*map(LETTERS.index, read_reply(reply, strict).moves)]


def write_reply(moves: str) -> str:
    """The reply that `rules_prompt` asks for, from the letters u, r, d and l in either case."""
    return f"<answer>{', '.join(NAMES[letter] for letter in moves.lower())}</answer>"


def turn_info(reason: str, played: str) -> dict[str, Any]:
    """What an env reports of a reply."""
    return {
        "action_is_valid": not reason,
        "action_is_effective": bool(played),
        "moves": played,
        "invalid_reason": reason,
    }
