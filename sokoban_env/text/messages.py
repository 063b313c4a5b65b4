"""What a model said, without chat messages, template tokens or thoughts around it."""

import json
import re
from collections.abc import Mapping
from typing import Any

from sokoban_env.text.notation import Unclear

_MAX_NESTING = 8
_TEXT_FIELDS = ("message", "output_text", "content", "parts", "text", "generated_text")
_MODEL_ROLES = (None, "assistant", "model")
_PLAIN = str.maketrans(
    "\uff0c\u3001\uff1a\uff1b\uff5c\u201c\u201d\u2018\u2019\u3002\uff08\uff09\u00a0\u25c1\u25b7",
    ",,:;|\"\"''.() <>",
    "\r\u200b\ufeff\ufe0f",
)

_ROLE = "(system|developer|user|human|tool|assistant|model)"
_TURN = re.compile(
    rf"(?:<\|(?:im_start|start|start_header_id)\|>|<start_of_turn>){_ROLE}|<\|{_ROLE}\|>"
    r"|(\[/?inst\])|(?:\A|(?<=\n\n))(user|human|assistant)(?::|\n)"
)
_END_OF_TURN = re.compile(
    r"<\|(?:im_end|eot_id|endoftext|end_of_text|end|return|end▁of▁sentence)\|>"
    r"|<end_of_turn>|</s>|<eos>"
)
_TOKEN = re.compile(
    r"<\|[\w▁]{1,30}+\|>|</?s>|<(?:bos|eos|pad|end_of_turn)>|\[pad\]"
    r"|</?(?:response|output|result|final)>"
)
# Other templates' marks for a thought or an answer, and our tags for them.
_SYNONYMS = {
    r"<\|channel\|>analysis|\[think\]|<\|begin_of_thought\|>|<seed:think>": "<think>",
    r"<\|channel\|>final|assistantfinal|\[/think\]|<\|end_of_thought\|>|</seed:think>": "</think>",
    r"<\|end\|>\s*+<\|start\|>assistant(?=</think>)": "",
    r'<\|begin_of_box\|>|(?:<|&lt;) ?answer(?: \w++="[^"<>]*+")? ?(?:>|&gt;)': "<answer>",
    r"<\|end_of_box\|>|(?:<|&lt;)/ ?answer ?(?:>|&gt;)": "</answer>",
}
_THOUGHT = re.compile(
    r"<(/?)(think|thinking|thoughts?|reason|reasoning|scratchpad|analysis|reflection|observation"
    r"|prediction|explanation)>"
)


def _field(value: Any, name: str) -> Any:
    """Clients give the same fields as a dict's keys or as attributes."""
    return value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)


def _tool_call_text(call: Any) -> str:
    arguments = _field(_field(call, "function"), "arguments") or _field(call, "arguments")
    arguments = arguments or _field(call, "input")
    return json.dumps(arguments, default=str) if isinstance(arguments, dict) else str(arguments)


def _text_of(reply: Any, depth: int) -> str | None:
    if isinstance(reply, str):
        return reply
    if reply is None or depth > _MAX_NESTING:
        return None
    if isinstance(reply, list | tuple):
        if any(_field(each, "role") for each in reply):
            spoken = [each for each in reply if _field(each, "role") not in ("tool", None)]
            return _text_of(spoken[-1], depth + 1) if spoken else None
        parts = [_text_of(each, depth + 1) for each in reply]
        return None if None in parts or not parts else "\n".join(filter(None, parts))
    kind = _field(reply, "type")
    if kind in ("thinking", "redacted_thinking", "reasoning") or _field(reply, "thought") is True:
        return ""
    if kind in ("tool_use", "function_call"):
        return _tool_call_text(reply)
    if _field(reply, "role") not in _MODEL_ROLES:
        return None
    if choices := _field(reply, "choices") or _field(reply, "outputs"):
        return _text_of(choices[0], depth + 1)
    content = next(filter(None, (_field(reply, name) for name in _TEXT_FIELDS)), None)
    text = _text_of(content, depth + 1)
    if isinstance(calls := _field(reply, "tool_calls"), list) and calls:
        return f"{text or ''}\n[{', '.join(map(_tool_call_text, calls))}]"
    return "" if content is None and _field(reply, "role") else text


def message_text(reply: Any) -> str | None:
    """The model's text in a string, a chat message, a conversation or a client's response.

    Returns None for anything else.
    """
    try:
        return _text_of(reply, 0)
    except Exception:  # reading a field of a client's object can raise anything
        return None


def _model_turn(text: str) -> str:
    """A text that starts with a prompt ends with the reply; any other starts with the reply."""
    turns, is_model, start = [], True, 0
    for header in _TURN.finditer(text):
        turns.append((is_model, text[start : header.start()]))
        is_model = header[header.lastindex or 0] in ("assistant", "model", "[/inst]")
        start = header.end()
    turns.append((is_model, text[start:]))
    turns = [turn for turn in turns if _TOKEN.sub("", turn[1]).strip()] or [(True, "")]
    is_model, said = turns[0] if turns[0][0] else turns[-1]
    if not is_model:
        raise Unclear("the text ends with a prompt, not with a reply")
    parts = (_TOKEN.sub(" ", part) for part in _END_OF_TURN.split(said))
    return next((part for part in parts if part.strip()), "")


def _without_thoughts(text: str) -> str:
    kept, start, inside = list[str](), 0, ""
    for tag in _THOUGHT.finditer(text):
        is_closing, name = tag.groups()
        if not is_closing and not inside:
            kept.append(text[start : tag.start()])
            inside = name
        elif is_closing and (inside in ("", name) or name.startswith("think")):
            # A template may have opened the thought, and what stands before one is a draft.
            if not inside or name.startswith("think"):
                kept.clear()
            start, inside = tag.end(), ""
    if inside:
        raise Unclear(f"<{inside}> is never closed, so the reply did not come to an answer")
    return "\n".join([*kept, text[start:]])


def spoken_text(reply: Any) -> str:
    """The part of a reply that can hold its answer, in lower case. Raises `Unclear`."""
    text = message_text(reply)
    if text is None:
        raise Unclear(f"a reply is text or a model's chat message, not {type(reply).__name__}")
    text = text.lower().translate(_PLAIN)
    for marks, tag in _SYNONYMS.items():
        text = re.sub(marks, tag, text)
    return _without_thoughts(_model_turn(text))
