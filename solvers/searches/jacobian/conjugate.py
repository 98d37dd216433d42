"""Directions whose effects on the residuals are orthogonal, by the process of Gram and Schmidt."""

import numpy as np

from ...numerics.arrays import Array, Indices

_RESOLVED = 3.0  # an effect counts if it is this many times its error


class ConjugateDirections:
    """Each given direction, less what the resolved ones before it explain. There is a row for each.

    Attributes:
        combinations: Of the given directions.
        effects: The slopes of the residuals along them. Those of the resolved ones have length 1.
        errors: The norms of the errors in those slopes.
        lengths: What the norms of the effects were before that scaling.
        is_resolved: False where the effect may be all error. Its scale is such that it is then at most 1.
    """

    def __init__(self, slopes: Array, errors: Array, order: Indices) -> None:
        self.combinations, self.effects = np.eye(len(slopes)), slopes.copy()
        self.errors, self.lengths = np.zeros((2, len(slopes)))
        self.is_resolved = np.zeros(len(slopes), bool)
        for row in order:
            combination, effect = self.combinations[row], self.effects[row]
            for _ in range(2):  # the second pass removes the rounding errors of the first
                shares = np.where(self.is_resolved, self.effects @ effect, 0.0)
                effect -= shares @ self.effects
                combination -= shares @ self.combinations
            length, error = float(np.linalg.norm(effect)), float(np.linalg.norm(combination * errors))
            self.is_resolved[row] = length > _RESOLVED * error
            self.lengths[row] = length = max(length, _RESOLVED * error, 1e-100)
            effect /= length
            combination /= length
            self.errors[row] = error / length
