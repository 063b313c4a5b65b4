"""The places in a reply that may hold its answer: tags, JSON, labels and the final line."""

import json
import re
from collections.abc import Iterator
from enum import IntEnum
from itertools import pairwise
from typing import Any, NamedTuple

from sokoban_env.text import cues
from sokoban_env.text.notation import DIRECTION, Unclear, read_moves, try_moves


class Rank(IntEnum):
    """How plainly something is marked as the answer."""

    PLAN = 0
    FINAL_LINE = 1
    LABEL = 2
    ANSWER_LABEL = 3
    BOXED = 4
    TAG = 5
    ANSWER_TAG = 6


class Candidate(NamedTuple):
    """A span of a reply with its moves, or with the reason that it has none."""

    start: int
    end: int
    rank: Rank
    moves: str
    reason: str = ""
    name: str = ""  # its tag, label or key


_NAME_RANKS = {
    "answer": Rank.ANSWER_LABEL,
    **dict.fromkeys(
        ("solution", "moves", "move", "actions", "action", "sequence", "lurd"), Rank.LABEL
    ),
    **dict.fromkeys(
        ("plan", "path", "route", "steps", "direction", "directions", "output", "result"), Rank.PLAN
    ),
}
_TAG = re.compile(
    r"<(?P<name>(?:final_)?answer|actions?|moves?|solution|direction) ?>"
    r"(?P<body>(?:(?!</?(?P=name) ?>).)*+)(?P<close></(?P=name) ?>)?"
    r"|\[answer\](?P<square>(?:(?!\[/?answer\]).)*+)\[/answer\]"
    r"|\\(?:boxed|fbox) ?\{(?P<boxed>(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+)(?P<brace>\})?",
    re.DOTALL,
)
_TAG_MENTION = re.compile(r"<(?:answer|action)>(?=`?(?: and `?</\w+>`?)? (?:tags?|block)\b|` )")
_PLACEHOLDER = re.compile(r"(?:\W|\b(?:moves?|actions?|answer|your|here|and|the)[0-9]?\b)*+")
_CUT_OFF = re.compile(r"(?:[,|→-]|->|\band|\bthen|(?:up|down|left|right), [udlr])\s*+\Z")
_JSON_START = re.compile(r"(?:\[\s*+)?\{\s*+[\"']")
_JSON_PIECE = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]', re.DOTALL)
_JSON_WRAPPERS = ("arguments", "parameters", "input", "function", "response", "content", "text")
_JSON_COUNTS = ("count", "times", "repeat", "steps", "distance", "n")
_MAX_JSON_DEPTH = 8
_LABEL = re.compile(
    rf"\b(?:final_)?(?P<name>{'|'.join(_NAME_RANKS)})(?: of (?:moves|actions))?"
    r"(?: (?:to|for|in|that) [a-z ]{1,30}?| \([^()\n]{1,30}\))?[*_]{0,2}"
    r"(?: ?[:=](?!>)|(?<=answer) (?:[\u2013\u2014→-]|->) "
    r"|(?P<verb> (?:is|are|(?:would|will|should) be)\b:?)|(?P<heading> *+(?=\n)))"
)
_LIST_ITEM = re.compile(r"[ \t*]*+(?:(?:step |move )?[0-9]{1,4}+[*]{0,2}[.):]|[-•] )|[ \t]*+\* ")
_LINE = re.compile(r"[^\n]++")
_SENTENCE_END = re.compile(r"(?<![0-9])[.!][*\"`]{0,2} ")
_CONCLUSION = re.compile(rf"{_SENTENCE_END.pattern}|, (?=so (?!far))")
_INTENTION = re.compile(
    r"(?:(?:so|therefore|thus|okay|ok|sure|now)[,!]? )?(?:(?:let's|let me|(?:i|we)(?:'ll| will"
    r"| should| must| need to| am going to|'m going to)?(?: choose(?: to)?| pick| play)?) )?"
)
_WORDY = re.compile(r"\b(?:move|go|push|walk|step)\b")
_CONTINUES = re.compile(r"\W*+(?:then|and|next|finally)\b")
_BROKEN_LIST = re.compile(rf"\W*+(?:{DIRECTION.pattern})(?:[,|]| ?[(x0-9→])")
_BRACKETS = re.compile(r"(?:\[[^\[\]]*+\][ ,.]*+)++")


def _candidate(start: int, end: int, rank: Rank, body: str, name: str = "") -> Candidate:
    try:
        return Candidate(start, end, rank, read_moves(body), "", name)
    except Unclear as error:
        return Candidate(start, end, rank, "", str(error), name)


def blank_out(text: str, candidates: list[Candidate]) -> str:
    """Hide what has been read from the next reader, and keep the positions of all else."""
    parts, at = [], 0
    for each in candidates:
        parts += [text[at : each.start], "\0" * (each.end - each.start)]
        at = each.end
    return "".join([*parts, text[at:]])


def _is_only_spoken_of(body: str, is_open: bool, is_last: bool) -> bool:
    if is_open:
        return not is_last and not try_moves(body)
    return bool(_PLACEHOLDER.fullmatch(body)) and not DIRECTION.search(body)


def in_tags(text: str) -> Iterator[tuple[Candidate, str]]:
    """Each `<answer>`, `<action>` or `\\boxed{}`, and the text in it."""
    text = _TAG_MENTION.sub(lambda mention: " " * len(mention[0]), text)
    for tag in _TAG.finditer(text):
        name, body = tag["name"] or "", tag["body"] or tag["square"] or tag["boxed"] or ""
        is_boxed = tag["boxed"] is not None
        rank = Rank.BOXED if is_boxed else Rank.ANSWER_TAG if "answer" in name else Rank.TAG
        is_open = not (tag["close"] or tag["brace"] or tag["square"] is not None)
        if is_open:  # a stop sequence may have taken the closing tag
            body = re.sub(r"</[a-z]{0,12}\Z", "", body)
        if is_open and (is_boxed or _CUT_OFF.search(body)):
            yield Candidate(*tag.span(), rank, "", "the answer is cut off"), ""
        elif not _is_only_spoken_of(body, is_open, tag.end() == len(text)):
            yield _candidate(*tag.span(), rank, body, name), body


def _json_answer(value: Any, depth: int = 0) -> str | None:
    """The text of the answer in a JSON value; None if it has no key for one."""
    if isinstance(value, str):
        return value
    if depth > _MAX_JSON_DEPTH or not isinstance(value, list | dict):
        return None
    if isinstance(value, list):
        steps = [_json_answer(each, depth + 1) for each in value]
        return ", ".join(step or "?" for step in steps) if any(steps) else None
    found: dict[int, set[str]] = {}
    for key, inner in value.items():
        name = re.sub(r"^(?:final|next|best|chosen|move|action|solution)[_ ]?(?=[a-z]{4})", "", key)
        rank = _NAME_RANKS.get(name, -1 if name in _JSON_WRAPPERS else None)
        answer = None if rank is None else _json_answer(inner, depth + 1)
        if rank is not None and answer is not None and answer not in ("move", "push", "walk"):
            found.setdefault(rank, set()).add(try_moves(answer) or answer)
    if not found:
        return None
    answer = " or ".join(sorted(found[max(found)]))
    is_step = "direction" in value or "move" in value or "action" in value
    counts = [value[key] for key in _JSON_COUNTS if is_step and type(value.get(key)) is int]
    return f"{answer} x{counts[0]}" if counts else answer


def in_json(text: str) -> Iterator[tuple[Candidate, str]]:
    """Each JSON object, or list of them, that has a key for an answer, and the text under it."""
    end = 0
    while opening := _JSON_START.search(text, end):
        start, end, depth = opening.start(), len(text), 0
        for piece in _JSON_PIECE.finditer(text, start):
            depth += (piece[0] in "[{") - (piece[0] in "]}")
            if not depth:
                end = piece.end()
                break
        source = text[start:end] if '"' in opening[0] else text[start:end].replace("'", '"')
        try:
            answer = _json_answer(json.loads(re.sub(r",\s*+(?=[\]}])", "", source), strict=False))
        except (ValueError, RecursionError):
            if re.search(rf'"(?:{"|".join(_NAME_RANKS)})"', source):
                yield Candidate(start, end, Rank.LABEL, "", "the JSON is malformed or cut off"), ""
        else:
            if answer is not None:
                yield _candidate(start, end, Rank.ANSWER_LABEL, answer, "action"), answer


def _line_moves(line: str) -> str:
    item = _LIST_ITEM.match(line)
    return (item and try_moves(line[item.end() :])) or try_moves(line)


def _is_left_open(text: str, start: int, end: int) -> bool:
    return text[max(start - 4, 0) : start].rstrip().endswith("[") and "]" not in text[end : end + 9]


def _block(lines: list[re.Match[str]], rank: Rank, name: str = "") -> Candidate:
    """Read lines that are each moves: one list, or a list and then its summary."""
    start, end, texts = lines[0].start(), lines[-1].end(), [line[0] for line in lines]
    *before, last = map(_line_moves, texts)
    are_items = [bool(_LIST_ITEM.match(text)) for text in texts]
    are_steps = all(len(set(moves)) == 1 for moves in (*before, last))
    if before and are_items[-2] and not are_items[-1]:
        is_summary = last.endswith("".join(before))
    else:
        is_summary = not are_steps and not any(are_items) and last == "".join(before)
        is_wrapped = all(text.rstrip().endswith(",") for text in texts[:-1])
        if is_wrapped or (not is_summary and (are_steps or all(are_items))):
            if _CUT_OFF.search(texts[-1]) or _is_left_open(lines[0].string, start, end):
                return Candidate(start, end, rank, "", "the answer is cut off", name)
            return _candidate(start, end, rank, "\n".join(texts), name)
    if is_summary:
        return Candidate(start, end, rank, last, "", name)
    return Candidate(start, end, rank, "", "several lines of moves may be one answer or two", name)


def _lines(text: str, start: int, end: int) -> list[re.Match[str]]:
    """Those that hold more than rules, ornaments and brackets."""
    lines = _LINE.finditer(text, start, end)
    return [line for line in lines if line[0].strip(" \t*_`$#=-\\[]")]


def _leading_moves(lines: list[re.Match[str]]) -> int:
    return next((at for at, line in enumerate(lines) if not _line_moves(line[0])), len(lines))


def _is_label(match: re.Match[str]) -> bool:
    """A name without a colon or a verb must have its line to itself."""
    lead = match.string[max(match.start() - 20, 0) : match.start()]
    return match["heading"] is None or bool(re.search(r"(?:\A|\n)[#* ]*+(?:final )?\Z", lead))


def after_labels(text: str) -> Iterator[Candidate]:
    """Each "Answer: up", "move: up" or "the solution is up", also with the moves below it."""
    labels = [each for each in _LABEL.finditer(text) if _is_label(each)]
    for label, following in pairwise([*labels, None]):
        assert label is not None
        name = label["name"]
        lines = _lines(text, label.end(), following.start() if following else len(text))
        lead = text[max(label.start() - 8, 0) : label.start()]
        is_about_it = label["verb"] and re.search(r"\b(?:this|that) \Z", lead)
        if not lines or is_about_it or cues.is_doubted(text, label.end()):
            continue
        is_final = lead.endswith("final ") or label[0].startswith("final")
        rank, first = Rank.ANSWER_LABEL if is_final else _NAME_RANKS[name], lines[0]
        if count := _leading_moves(lines):
            found = _block(lines[:count], rank, name)
            rest = lines[count][0] if count < len(lines) else ""
            is_listed = _LIST_ITEM.match(rest) and _LIST_ITEM.match(lines[count - 1][0])
            if is_listed or (_BROKEN_LIST.match(rest) and not rest.rstrip().endswith(".")):
                found = found._replace(moves="", reason="only part of the list is moves")
        else:
            stop = _SENTENCE_END.search(first[0])
            end = first.start() + stop.start() if stop else first.end()
            found = _candidate(first.start(), end, rank, text[first.start() : end], name)
        is_meant = DIRECTION.search(first[0]) or (rank == Rank.ANSWER_LABEL and not label["verb"])
        if found.moves or (is_meant and not first[0].lstrip(" *$\\[(`").startswith("\0")):
            yield found._replace(start=label.start())


def _final_sentence(text: str, line: re.Match[str]) -> Candidate | None:
    """Moves that end a line of prose: "So I go up.", "It is above me. Up." or "so: [up]"."""
    start = max((stop.end() for stop in _CONCLUSION.finditer(line[0])), default=0)
    sentence, start = line[0][start:].rstrip(), line.start() + start
    lead, colon, body = sentence.rpartition(":")
    if not colon and sentence.rstrip(".").endswith("]") and "[" in sentence:
        lead, body = sentence[: sentence.index("[")], sentence[sentence.index("[") :]
        lead, body = (lead, body) if _BRACKETS.fullmatch(body) else ("", sentence)
    if lead and not cues.announces_answer(lead):
        return None
    if not lead and (intention := _INTENTION.match(body)):
        body = body[intention.end() :]
    is_marked = bool(lead) or body.startswith("[")
    is_part = _CONTINUES.match(sentence) or (not is_marked and cues.tells_of_moving(text[:start]))
    if is_part or _LIST_ITEM.match(line[0]) or _CUT_OFF.search(body) or not try_moves(body):
        return None
    return _candidate(start, line.end(), Rank.FINAL_LINE, body)


def on_final_lines(text: str) -> Candidate | None:
    """The moves that a reply ends with, unless they end a longer list or are only spoken of."""
    lines = _lines(text, 0, len(text))
    count = _leading_moves(lines[::-1])
    if not count:
        return _final_sentence(text, lines[-1]) if lines else None
    found, first = _block(lines[-count:], Rank.FINAL_LINE), lines[-count][0]
    if count == len(lines):
        return found
    above = lines[-count - 1][0].rstrip(" *")
    if above.endswith(":"):
        return found if cues.announces_answer(above) else None
    is_part = (
        _CONTINUES.match(first)
        or _CUT_OFF.search(above)
        or cues.trails_off(above)
        or (_LIST_ITEM.match(lines[-1][0]) and _LIST_ITEM.match(above))
        or (_BROKEN_LIST.match(above) and not _LIST_ITEM.match(above) and not above.endswith("."))
        or (_WORDY.search(lines[-1][0]) and cues.tells_of_moving(text[: found.start]))
        or (above.endswith("?") and not cues.announces_answer(above))
    )
    return None if is_part else found
