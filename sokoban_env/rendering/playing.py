"""A person's game: keys in, pictures out."""

from collections.abc import Sequence

from sokoban_env.deadlocks import dead_squares
from sokoban_env.errors import printable
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level
from sokoban_env.lurd import LETTERS, Playthrough, count_pushes
from sokoban_env.rendering.frames import add_caption, draw_frame, fitting_tile_size
from sokoban_env.rules import DOWN, LEFT, RIGHT, UP

_ARROWS = {"up": UP, "right": RIGHT, "down": DOWN, "left": LEFT}
_HELP = "arrows move   U undo   R restart   N next   P previous   D dead squares   Q quit"


class Session:
    """`levels` must hold a valid one; invalid ones are passed over."""

    def __init__(self, levels: Sequence[Level], index: int = 0, mark_dead: bool = False) -> None:
        self._levels, self._mark_dead = levels, mark_dead
        self._open(index, 1)

    def _open(self, index: int, onward: int) -> None:
        while self._levels[index % len(self._levels)].error:
            index += onward
        self.index = index % len(self._levels)
        self._level = self._levels[self.index]
        self.game = Playthrough(self._level.board)

    @property
    def solved(self) -> bool:
        """A level that starts solved must be disturbed and put right again."""
        return self.game.solved and count_pushes(self.game.lurd) > 0

    def press(self, key: str) -> None:
        if key in _ARROWS and not self.solved:
            self.game.move(_ARROWS[key])
        elif key in ("u", "z", "backspace", "r"):
            kept = "" if key == "r" else self.game.lurd[:-1]
            self.game = Playthrough(self._level.board)
            for letter in kept.lower():
                self.game.move(LETTERS.index(letter))
        elif key in ("n", "page down") or (key in ("return", "space") and self.solved):
            self._open(self.index + 1, 1)
        elif key in ("p", "page up"):
            self._open(self.index - 1, -1)
        elif key == "d":
            self._mark_dead = not self._mark_dead

    def frame(self) -> Array:
        board = self.game.board
        marks = dead_squares(board) if self._mark_dead else None
        picture = draw_frame(board, fitting_tile_size(board.shape, 760, 56), marks)
        name = f"level {self.index + 1} of {len(self._levels)}   {printable(self._level.title)}"
        counters = f"moves {self.game.moves}   pushes {count_pushes(self.game.lurd)}"
        state = "   solved! Enter goes on" if self.solved else ""
        return add_caption(picture, f"{name}\n{counters}{state}\n{_HELP}", 560)
