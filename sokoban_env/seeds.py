"""The random generators of a vector env's envs."""

import numpy as np
from gymnasium.utils import seeding


class Seeds:
    """Keeps each slot's `np_random` and `np_random_seed`, by the rules of a `gymnasium.Env`."""

    def __init__(self) -> None:
        self._generators: dict[int, tuple[np.random.Generator, int]] = {}
        self._used: set[int] = set()

    def _get(self, slot: int) -> tuple[np.random.Generator, int]:
        if slot not in self._generators:
            self._generators[slot] = seeding.np_random()
        return self._generators[slot]

    def generator(self, slot: int) -> np.random.Generator:
        return self._get(slot)[0]

    def seed(self, slot: int) -> int:
        return self._get(slot)[1]

    def set_generator(self, slot: int, rng: np.random.Generator, seed: int = -1) -> None:
        self._generators[slot] = rng, seed
        self._used.discard(slot)

    def for_reset(self, slot: int, seed: int | None) -> np.random.Generator | None:
        """The generator that a reset must seed the slot's levels from, or None if they go on."""
        if seed is not None:
            self.set_generator(slot, *seeding.np_random(seed))
        if slot in self._used:
            return None
        self._used.add(slot)
        return self.generator(slot)
