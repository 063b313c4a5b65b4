"""English words around a list of moves that tell whether it is the answer."""

import re

from sokoban_env.text.notation import DIRECTION

_WINDOW = 120  # characters that are read before an answer; a bound keeps time linear
_CLAUSE_END = re.compile(r"[.!?;,]\s|\n|\b(?:so|but|therefore|thus|hence)\b")
_DOUBT = re.compile(
    r"n't\b|\b(?:no|not|never|cannot|could|might|maybe|perhaps|if|whether|suppose|avoid\w*"
    r"|wrong|bad|worst|incorrect|invalid|illegal|blocked|fail\w*|rejected|example|format|options?"
    r"|candidates?|draft|tentative|try|tried|trying|attempt|consider\w*|alternativ\w+|other|another"
    r"|previous|last|past|earlier|far|first|second|third|remaining|partial|idea|available|allowed"
    r"|can (?:move|go|take|push|choose)|(?:solution|answer|plan|path|route) [0-9abc]"
    r"|(?:possible|legal|valid) (?:next )?(?:moves|actions|directions)|(?:one|[0-9]+|two) moves?"
    r"|(?:box|goal|target|wall) (?:path|directions?|moves?))\b"
)
_QUOTING = re.compile(
    r"(?:\b(?:example|e\.g\.|format(?: is| of| like)?|such as|instead of|rather than"
    r"|(?:wrong|bad|incorrect|previous|earlier) (?:answer|move|action)(?: is| was| would be)?"
    r"|draft(?: answer)?|i (?:played|answered|said|tried)"
    r"|(?:reply|respond|answer) with [^\n.]*like this)[,:]?\s*+"
    r"|(?:\bnot|n't|\bnever|\bavoid|\bif i)"
    r"(?: (?:answer|say|play|do|go|choose|use|be|write|reply|with|output|move))*+ )[*`\"'$(]*+\Z"
)
_ANNOUNCES = re.compile(
    r"\b(?:answer|solution|solves?|moves?|actions?|sequence|path|plan|steps|result|output|final"
    r"|so|therefore|thus|play|go|do|choose|here|response|thought)\b"
)
_MOVEMENT = re.compile(
    rf"\b(?:move|go|push|walk|step|head)(?: \w+){{0,3}}? [*]{{0,2}}(?:{DIRECTION.pattern})"
)
_STARTS_SENTENCE = r"(?:\A|(?<=[\n.!?,*(]))[ *]{0,4}"
_RETRACTION = re.compile(
    rf"{_STARTS_SENTENCE}(?:(?:but |oh |hmm )?wait\b(?! for)|no(?:pe)?[,.!]|actually\b|oops|sorry"
    r"|correction|hold on|hmm+|on reflection|instead,)|is better"
    r"|\b(?:scratch that|never mind|on second thought|my mistake|i meant?\b"
    r"|let(?: me|'s) (?:try|re(?:think|consider|do|start)|think again|start over)"
    r"|(?:that|this|it|which)(?:'s| is| was| would be) (?:wrong|incorrect|not right|a mistake"
    r"|blocked|a deadlock)"
    r"|(?:that|this|it|which) (?:fails|corners|traps|(?:does|wo|would|will|did) ?n[o']t work))"
)
_CONFIRMATION = re.compile(r"\b(?:yes|(?:that|this|it)(?: works|(?:'s| is) (?:correct|right)))\b")
_SOON_A_MOVE = rf"[^\n.]{{0,30}}?(?:{DIRECTION.pattern})"
_QUESTIONS = re.compile(
    r"[ *`$]*+(?:\?|would (?!solve|work|push the box onto)|is (?:wrong|not|blocked)|fails|does ?n)"
    rf"|\W*+or\b{_SOON_A_MOVE}"
)
_ADDS = re.compile(rf"\W*+(?:and|then|next|after that|followed by)\b{_SOON_A_MOVE}")
_TRAILS_OFF = re.compile(r"(?:,|\b(?:and|but|or|so|the|a|to|me|i|is|be|would|if|then|at))\Z")
_REVISION = re.compile(
    r"\b(?:no|wait|actually|rather|instead|better|hmm+|final|correct\w*|revised|wrong|fails?"
    r"|stuck|blocked|deadlock|corner\w*|my answer)\b"
)
_ALTERNATIVE = re.compile(r"\b(?:or|either|alternativ\w+|another|also|otherwise|if|option)\b")
_SEQUENCE = re.compile(r"\b(?:then|next|and|after|step|turn|finally)\b|[0-9][.):]")


def _before(text: str, at: int) -> str:
    return text[max(at - _WINDOW, 0) : at]


def is_doubted(text: str, at: int) -> bool:
    """Whether the clause that ends at `at` lists options, the past, or moves not to make."""
    return bool(_DOUBT.search(_CLAUSE_END.split(_before(text, at))[-1]))


def is_quoted(text: str, at: int) -> bool:
    """Whether the marked answer at `at` is given as an example, or as what not to answer."""
    return bool(_QUOTING.search(_before(text, at)))


def announces_answer(lead: str) -> bool:
    """Whether these words, such as "so I play:", lead up to an answer."""
    sentence = re.split(r"[.!?]\s|\n", lead[-_WINDOW:])[-1]
    return bool(_ANNOUNCES.search(sentence)) and not is_doubted(lead, len(lead))


def tells_of_moving(text: str) -> bool:
    """Whether a text has a phrase such as "go left"."""
    return bool(_MOVEMENT.search(text))


def retracts(after: str) -> bool:
    """Whether the text after an answer takes it back, and does not come round to it again."""
    ends = [match.end() for match in _RETRACTION.finditer(after)]
    return bool(ends) and not _CONFIRMATION.search(after, ends[-1])


def questions(after: str) -> bool:
    """Whether the words right after an answer cast doubt on it, as in "would fail" or "or up"."""
    return bool(_QUESTIONS.match(after))


def trails_off(text: str) -> bool:
    """Whether a text stops in the middle of a sentence."""
    return bool(_TRAILS_OFF.search(text.rstrip()[-_WINDOW:]))


def goes_on(after: str) -> bool:
    """Whether the text after some moves adds more, or is reasoning that was cut off."""
    return bool(_ADDS.match(after)) or trails_off(after)


def revises(between: str) -> bool:
    """Whether the text between two answers puts the second in place of the first."""
    is_revised = retracts(between) or _REVISION.search(between)
    return bool(is_revised) and not _ALTERNATIVE.search(between[-_WINDOW:].rpartition(". ")[2])


def chains(between: str) -> bool:
    """Whether the text between two answers makes them steps of one plan."""
    return bool(_SEQUENCE.search(between)) or not re.search("[a-z]", between)
