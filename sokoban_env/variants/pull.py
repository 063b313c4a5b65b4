"""Push and pull: actions 9 to 12 step up, down, left or right, and a box right behind follows."""

from sokoban_env.nine_actions import VERBS, direction_of
from sokoban_env.rules import BOX, GOAL, OFF_GOAL, ONTO_GOAL, PUSHED
from sokoban_env.variants.game import Game


class Pull(Game):
    name = "pull"
    verbs = (*VERBS, "pull")
    modes = (("pushing", 0), ("pulling", 2))

    def act(self, action: int) -> int:
        if action <= 8:
            return super().act(action)
        cells, left, direction = self.cells, self.player, direction_of(action)
        events, box = self.go(direction, False), left - self.offset(direction)
        if events and cells[box] & BOX:
            cells[[box, left]] ^= BOX
            events |= PUSHED
            if (cells[box] ^ cells[left]) & GOAL:
                events |= ONTO_GOAL if cells[left] & GOAL else OFF_GOAL
        return events
