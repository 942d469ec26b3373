"""The random streams of a block of trials. What is drawn for one purpose does not depend on any other."""

import attrs
import numpy as np

from ...base.arrays import Array

#: Names the layout of the random streams. It changes whenever a seed would give other results.
STREAM = "blocks-1"
_ALLOCATION, _OUTCOMES, _LOTS, _MODEL = 1, 2, 3, 4


@attrs.frozen
class Streams:
    """For one seed and block. Looks are counted from 0. No two purposes have a key of the same length and value."""

    seed: int
    block: int
    generator: type[np.random.Generator] = np.random.Generator

    def truth(self) -> np.random.Generator:
        """For each trial's true parameters."""
        return self._of(0)

    def stage(self, look: int) -> np.random.Generator:
        """For an endpoint that draws all the data of a stage."""
        return self._of(look + 1)

    def allocation(self, *key: int) -> np.random.Generator:
        """For the arms of some patients."""
        return self._of(_ALLOCATION, *key)

    def outcomes(self, intake: int, arm: int) -> np.random.Generator:
        """For the outcomes of one arm's part of an intake."""
        return self._of(_OUTCOMES, intake, arm)

    def lots(self, n_arms: int, n: int, look: int | None) -> Array:
        """By arm and trial, uniform draws that break ties: between ranks at a look or, with none, within blocks."""
        return self._of(_LOTS, 0 if look is None else look + 1).random((n, n_arms)).T.copy()

    def prediction(self, look: int, enrolled_only: bool) -> np.random.Generator:
        """For one kind of simulated prediction. These serve one or two arms of fixed size, which draw no lots."""
        return self._of(look + 1, 1 + enrolled_only)

    def model(self, look: int, is_final: bool = False) -> np.random.Generator:
        """For a model's draws at a look, or at the final analysis of the trials that stop enrolling there."""
        return self._of(_MODEL, look, is_final, 0)

    def _of(self, *key: int) -> np.random.Generator:
        return self.generator(
            np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(self.block, *map(int, key))))
        )
