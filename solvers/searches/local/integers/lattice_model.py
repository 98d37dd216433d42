"""A quadratic model of f on the integers. Minimising it costs no evaluation, so it can look far ahead."""

import numpy as np

from ....numerics.arrays import Array, Mask
from ....problem.lattice import Lattice

MAX_MODEL_INTEGERS = 25
_MOVES_PER_VARIABLE = 30  # the longest descent on the model
_MOST_FOR_SUMS = 600  # sums of two are tried only among so many of the shortest moves
_LONGEST_MULTIPLE = 1e6
_LEAST_GAIN = 1e-9  # of the largest rise in the data


class LatticeModel:
    """It is fitted by least squares to the `rises` of f at `centre + shifts`."""

    def __init__(self, centre: Array, shifts: Array, rises: Array, integers: Mask) -> None:
        first, second = (np.flatnonzero(integers)[index] for index in np.triu_indices(integers.sum()))
        design = np.hstack([shifts[:, integers], shifts[:, first] * shifts[:, second]])
        coefficients = np.linalg.lstsq(design, rises / np.abs(rises).max(), rcond=1e-10)[0]
        self._centre = centre
        self._gradient, self._hessian = np.zeros(centre.size), np.zeros((centre.size, centre.size))
        self._gradient[integers], self._hessian[first, second] = np.split(coefficients, [integers.sum()])
        self._hessian += self._hessian.T

    def descend(self, start: Array, moves: Array, lattice: Lattice) -> list[Array]:
        """The path of a descent by multiples of these moves, and by sums of two where none of them gains."""
        path, curvatures = [start], np.vecdot(moves @ self._hessian, moves)
        for _ in range(_MOVES_PER_VARIABLE * start.size):
            slopes = moves @ (self._gradient + self._hessian @ (path[-1] - self._centre))
            with np.errstate(all="ignore"):
                vertices = np.where(
                    curvatures > 0, np.rint(-slopes / curvatures), _LONGEST_MULTIPLE * (slopes < 0)
                )
            multiples = np.minimum(vertices, lattice.longest_multiples(path[-1], moves)).clip(
                0, _LONGEST_MULTIPLE
            )
            changes = multiples * (slopes + multiples * curvatures / 2)
            if changes[best := changes.argmin()] < -_LEAST_GAIN:
                path.append(path[-1] + multiples[best] * moves[best])
            elif (point := self._best_sum(path[-1], moves, slopes + curvatures / 2, lattice)) is not None:
                path.append(point)
            else:
                break
        return path[1:]

    def _best_sum(self, point: Array, moves: Array, changes: Array, lattice: Lattice) -> Array | None:
        """`changes` are those of the model over each move alone."""
        moves, changes = moves[:_MOST_FOR_SUMS], changes[:_MOST_FOR_SUMS]
        sums = changes[:, np.newaxis] + changes + moves @ self._hessian @ moves.T
        first, second = np.nonzero(np.triu(sums < -_LEAST_GAIN))
        points = point + moves[first] + moves[second]
        allowed = np.flatnonzero(lattice.allows(points))
        return points[allowed[sums[first, second][allowed].argmin()]] if allowed.size else None
