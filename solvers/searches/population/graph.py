"""An acyclic dependency graph, kept as its closure: `reaches[a, b]` if b depends on a."""

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Indices
from ...numerics.jit import subroutine
from ...numerics.linalg import ranking


@subroutine
def add_arc(reaches: NDArray[np.bool_], parent: int, child: int) -> None:
    for ancestor in range(len(reaches)):
        if ancestor == parent or reaches[ancestor, parent]:
            for descendant in range(len(reaches)):
                if descendant == child or reaches[child, descendant]:
                    reaches[ancestor, descendant] = True


@subroutine
def sampling_order(reaches: NDArray[np.bool_]) -> Indices:
    """Parents first: a variable has more ancestors than any of its ancestors."""
    ancestors = np.zeros(len(reaches))
    for ancestor in range(len(reaches)):
        for variable in range(len(reaches)):
            ancestors[variable] += reaches[ancestor, variable]
    return ranking(ancestors)
