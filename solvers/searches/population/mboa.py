"""MBOA for continuous variables (Kern 2004, section 2.6).

The paper names the parts but gives no formula for the split metric. Here a node's target variable is cut at
its median into two classes, and a split is scored by the Bayesian-Dirichlet metric of those classes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, Indices
from ...numerics.jit import kernel, subroutine
from ...numerics.linalg import assign
from ..base import Start
from ..options import PopulationOptions
from ..patience import Patience
from .base import PopulationSearch
from .graph import add_arc, sampling_order

_WINDOW = 0.05  # of the population, for restricted tournament replacement
_SMALLEST_LEAF = 3
# Times ln(parents), for each leaf that a split adds. It is light, as Table IV implies: only small leaves have
# kernels wide enough to climb a slope.
_PENALTY = 0.2

# A tree is a table of nodes. A leaf owns the slice [BEGIN, END) of its tree's permutation of the parents.
_VARIABLE, _LEFT, _BEGIN, _END = range(4)


class MBOA(PopulationSearch):
    def __init__(self, start: Start, options: PopulationOptions) -> None:
        popsize = options.popsize_or(100, 2 * start.batch_size)  # half of it is renewed a step
        patience = Patience(popsize * (100 + 10 * start.point.size), options.tol_fun)
        super().__init__(start, popsize, patience)
        self._half = popsize // 2  # τ = 0.5, and as many offspring
        self._window = max(1, round(_WINDOW * popsize))

    def select(self) -> Array:
        """Binary tournaments."""
        first, second = self._rng.integers(len(self.values), size=(2, self._half))
        winners: Indices = np.where(self.values[first] <= self.values[second], first, second)
        return self.population[winners]

    def sample(self, parents: Array) -> Array:
        columns = np.ascontiguousarray(parents.T)
        trees = learn_trees(columns, np.argsort(columns, axis=1))
        offspring = self._rng.standard_normal(parents.shape)
        sample_trees(columns, *trees, self._rng.random(parents.shape), offspring)
        return offspring

    def replace(self, offspring: Array, values: Array) -> None:
        windows = self._rng.integers(len(self.values), size=(len(offspring), self._window))
        restricted_tournament(self.population, self.values, offspring, values, windows)


@kernel
def restricted_tournament(
    population: Array, values: Array, offspring: Array, new_values: Array, windows: Indices
) -> None:
    """Each offspring replaces the most similar member of its window, if it is better."""
    for k in range(len(offspring)):
        nearest_member, nearest = windows[k, 0], math.inf
        for member in windows[k]:
            distance = 0.0
            for i in range(population.shape[1]):
                distance += (population[member, i] - offspring[k, i]) ** 2
            if distance < nearest:
                nearest_member, nearest = member, distance
        if new_values[k] < values[nearest_member]:
            assign(population[nearest_member], offspring[k])
            values[nearest_member] = new_values[k]


@subroutine
def _evidence(upper: int, total: int, log_factorials: Array) -> float:
    """The log marginal likelihood of two class counts under a uniform Dirichlet prior."""
    return float(log_factorials[upper] + log_factorials[total - upper] - log_factorials[total + 1])


@subroutine
def _best_split(
    columns: Array, ranked: Indices, target: int, banned: NDArray[np.bool_], log_factorials: Array
) -> tuple[int, float]:
    """The variable and boundary that explain most of the target, or -1. `ranked` sorts the node by each."""
    count = ranked.shape[1]
    median = columns[target, ranked[target, (count - 1) // 2]]
    upper = 0
    for k in range(count):
        upper += columns[target, ranked[target, k]] > median
    best = _evidence(upper, count, log_factorials) + _PENALTY * math.log(columns.shape[1])
    best_variable, best_boundary = -1, 0.0
    for variable in range(len(columns)):
        if variable == target or banned[variable]:
            continue
        upper_left = 0
        for left in range(1, count - _SMALLEST_LEAF + 1):
            upper_left += columns[target, ranked[variable, left - 1]] > median
            score = _evidence(upper_left, left, log_factorials)
            score += _evidence(upper - upper_left, count - left, log_factorials)
            if left >= _SMALLEST_LEAF and score > best:
                below = columns[variable, ranked[variable, left - 1]]
                above = columns[variable, ranked[variable, left]]
                if below < (below + above) / 2 < above:
                    best, best_variable, best_boundary = score, variable, (below + above) / 2
    return best_variable, best_boundary


@subroutine
def _partition(ranked: Indices, column: Array, boundary: float) -> int:
    """Move the parents below the boundary to the front of each row, keeping their order. Count them."""
    above = np.empty(ranked.shape[1], np.intp)
    left = 0
    for row in range(len(ranked)):
        left = right = 0
        for k in range(ranked.shape[1]):
            member = ranked[row, k]
            if column[member] < boundary:
                ranked[row, left] = member
                left += 1
            else:
                above[right] = member
                right += 1
        for k in range(right):
            ranked[row, left + k] = above[k]
    return left


@kernel
def learn_trees(columns: Array, sorted_parents: Indices) -> tuple[Indices, Array, Indices, Indices]:
    """One decision tree per variable, which splits only on variables that don't depend on it.

    Returns the nodes, their boundaries, each tree's permutation of the parents, and an order of sampling.
    """
    dimension, count = columns.shape
    log_factorials = np.zeros(count + 2)
    for k in range(2, count + 2):
        log_factorials[k] = log_factorials[k - 1] + math.log(k)
    nodes = np.zeros((dimension, count, 4), np.intp)
    boundaries = np.zeros((dimension, count))
    members = np.zeros((dimension, count), np.intp)
    reaches = np.zeros((dimension, dimension), np.bool_)
    for target in range(dimension):
        ranked, tree = sorted_parents.copy(), nodes[target]
        tree[0, _END] = count
        node, size = 0, 1
        while node < size:
            begin, end = tree[node, _BEGIN], tree[node, _END]
            own = ranked[:, begin:end]
            variable, boundary = _best_split(columns, own, target, reaches[target], log_factorials)
            tree[node, _VARIABLE] = variable
            if variable >= 0:
                add_arc(reaches, variable, target)
                middle = begin + _partition(own, columns[variable], boundary)
                tree[node, _LEFT], boundaries[target, node] = size, boundary
                tree[size, _BEGIN], tree[size, _END] = begin, middle
                tree[size + 1, _BEGIN], tree[size + 1, _END] = middle, end
                size += 2
            node += 1
        for k in range(count):
            members[target, k] = ranked[target, k]
    return nodes, boundaries, members, sampling_order(reaches)


@kernel
def sample_trees(
    columns: Array,
    nodes: Indices,
    boundaries: Array,
    members: Indices,
    order: Indices,
    uniforms: Array,
    offspring: Array,
) -> None:
    """Equations 21 to 23. `offspring` comes filled with standard normal numbers."""
    for k in range(len(offspring)):
        for target in order:
            tree, node = nodes[target], 0
            while tree[node, _VARIABLE] >= 0:
                node = tree[node, _LEFT] + (offspring[k, tree[node, _VARIABLE]] >= boundaries[target, node])
            begin, end = tree[node, _BEGIN], tree[node, _END]
            span = columns[target, members[target, end - 1]] - columns[target, members[target, begin]]
            centre = columns[target, members[target, begin + int(uniforms[k, target] * (end - begin))]]
            offspring[k, target] = centre + span / (end - begin - 1) * offspring[k, target]
