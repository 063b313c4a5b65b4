"""gym-sokoban's numbering: 0 does nothing, and then each verb has up, down, left and right."""

from sokoban_env.rules import DOWN, LEFT, RIGHT, UP

DIRECTIONS = (UP, DOWN, LEFT, RIGHT)
PUSHING = (1, 4, 2, 3)  # the action that does what each of our four does
VERBS = ("push", "move")  # a push walks if there is no box, and a move only walks


def direction_of(action: int) -> int:
    return DIRECTIONS[(action - 1) % 4]


def action_names(verbs: tuple[str, ...] = VERBS) -> dict[int, str]:
    ways = ("up", "down", "left", "right")
    return dict(enumerate(["no operation", *(f"{verb} {way}" for verb in verbs for way in ways)]))


def action_info(name: str, moved: bool, moved_box: bool) -> dict[str, str | bool]:
    return {"action.name": name, "action.moved_player": moved, "action.moved_box": moved_box}
