"""What the single env and the vector env both offer for steering their levels."""

from collections.abc import Sequence

from sokoban_env.curricula.feed import LevelFeed
from sokoban_env.curricula.storage import load_state, save_state
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike
from sokoban_env.kernels.jit import Array
from sokoban_env.sources.supply import LevelSupply


class LevelControls:
    """In a vector env, these act on every env. A change takes effect at each env's next reset."""

    supply: LevelSupply

    @property
    def stage(self) -> int | None:
        """The stage from `stage=` or `set_stage`, if any. In a vector env, the first env's."""
        return self.supply.stage

    def set_stage(self, stage: int) -> None:
        """Generate at this curriculum stage, from 1 to 100."""
        self.supply.set_stage(stage, self.supply.slots)

    def set_difficulty(self, moves: int | None, retry: float = 0.0) -> None:
        """Start between half of `moves` and `moves` from the goal. None ends this.

        A level that was not solved is played again with the chance `retry`.
        """
        self.supply.set_difficulty(moves, retry, self.supply.slots)

    def set_level_weights(self, weights: Sequence[float] | Array | None) -> None:
        """Draw each of `levels` in proportion to its weight. None makes them equal again."""
        self.supply.set_weights(weights)

    @property
    def curriculum(self) -> LevelFeed | None:
        """The running curriculum, if the env was made with `curriculum=`."""
        return self.supply.curriculum

    def _own_curriculum(self) -> LevelFeed:
        if self.curriculum is None:
            raise SokobanError("this env was made without curriculum=")
        return self.curriculum

    def save_curriculum(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the curriculum's state to a file, in numpy's .npz format."""
        save_state(path, self._own_curriculum().state_dict(), overwrite)

    def load_curriculum(self, path: PathLike) -> None:
        """Go on from what `save_curriculum` wrote. A file that does not fit changes nothing."""
        self._own_curriculum().load_state_dict(load_state(path))
