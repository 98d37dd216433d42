"""IDEA with Gaussian factorisations and leader clustering (Kern 2004, section 2.5)."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, Indices
from ...numerics.jit import kernel, subroutine
from ...numerics.linalg import ranking
from ..base import Start
from ..options import POSITIVE, Count, PopulationOptions
from ..patience import generational_patience
from .base import PopulationSearch
from .graph import add_arc, sampling_order

_SELECTED = 0.3  # τ
_PENALTY = 0.5  # λ_c
_TINY = 1e-14  # a smaller share of a variance is only rounding error


@dataclass(frozen=True)
class IDEAOptions(PopulationOptions):
    clusters: Count = 1
    leader_threshold: Annotated[float, POSITIVE] = 0.3


class IDEA(PopulationSearch):
    widening = 1.5  # it hardly leaves its first population, so an optimum on a bound must lie inside that

    def __init__(self, start: Start, options: IDEAOptions) -> None:
        dimension = start.point.size
        popsize = options.popsize or min(max(200, 40 * dimension), 10_000)
        super().__init__(start, popsize, generational_patience(dimension, popsize, options.tol_fun))
        self._options = options
        self._parent_count = max(2, int(_SELECTED * popsize))
        self._offspring_count = popsize - self._parent_count

    def select(self) -> Array:
        best = ranking(self.values)[: self._parent_count]
        self.population, self.values = self.population[best], self.values[best]
        return self.population

    def replace(self, offspring: Array, values: Array) -> None:
        self.population = np.concatenate([self.population, offspring])
        self.values = np.concatenate([self.values, values])

    def sample(self, parents: Array) -> Array:
        clusters = [parents]
        if self._options.clusters > 1:
            shuffled = self._rng.permutation(parents)
            scaled = shuffled / np.maximum(np.ptp(parents, axis=0), 1e-150)
            labels = leader_clusters(scaled, self._options.clusters, self._options.leader_threshold)
            groups = (shuffled[labels == label] for label in range(labels.max() + 1))
            clusters = [group for group in groups if len(group) > 1] or clusters
        sizes = np.array([len(cluster) for cluster in clusters])
        counts = self._rng.multinomial(self._offspring_count, sizes / sizes.sum())
        return np.concatenate([self._sample_cluster(*pair) for pair in zip(clusters, counts, strict=True)])

    def _sample_cluster(self, members: Array, count: int) -> Array:
        """Equations 17 to 20, in units of each variable's deviation."""
        mean, deviations = members.mean(axis=0), members.std(axis=0)
        standardised = (members - mean) / np.where(deviations > 0, deviations, 1)
        correlation = standardised.T @ standardised / len(members)
        np.fill_diagonal(correlation, 1)
        slopes, variances, order = learn_factorisation(correlation, len(members))
        samples = self._rng.standard_normal((count, mean.size)) * np.sqrt(variances)
        for variable in order:
            samples[:, variable] += samples @ slopes[variable]
        return np.asarray(mean + deviations * samples)


@kernel
def leader_clusters(points: Array, most: int, threshold: float) -> Indices:
    """Each point joins the nearest leader, or leads a new cluster if that is far and there is room.

    Distance is the root mean square over coordinates.
    """
    labels = np.zeros(len(points), np.intp)
    leaders = np.zeros(min(most, len(points)), np.intp)
    count = 1
    for k in range(1, len(points)):
        nearest = math.inf
        for label in range(count):
            distance = 0.0
            for i in range(points.shape[1]):
                distance += (points[k, i] - points[leaders[label], i]) ** 2
            if distance < nearest:
                nearest, labels[k] = distance, label
        if nearest > threshold**2 * points.shape[1] and count < leaders.size:
            leaders[count], labels[k] = k, count
            count += 1
    return labels


@subroutine
def _regress(
    correlation: Array, child: int, parents: NDArray[np.bool_], slopes: Array, gains: Array
) -> float:
    """Regress a variable on its parents by the sweep operator, and return the variance that is left.

    `gains` gets the log-likelihood per sample that each further parent would add.
    """
    dimension = len(correlation)
    swept = correlation.copy()
    for pivot in range(dimension):
        if parents[pivot]:
            divisor = max(swept[pivot, pivot], _TINY)
            for j in range(dimension):
                swept[pivot, j] /= divisor
            for i in range(dimension):
                multiple = swept[i, pivot] if i != pivot else 0.0
                for j in range(dimension):
                    swept[i, j] -= multiple * swept[pivot, j]
    variance = max(swept[child, child], _TINY)
    for other in range(dimension):
        slopes[other] = swept[other, child] if parents[other] else 0.0
        gains[other] = 0.0
        if other != child and not parents[other] and min(swept[other, other], variance) > 100 * _TINY:
            explained = swept[other, child] ** 2 / (swept[other, other] * variance)
            gains[other] = -0.5 * math.log(max(1 - explained, _TINY))
    return variance


@kernel
def learn_factorisation(correlation: Array, samples: int) -> tuple[Array, Array, Indices]:
    """Greedily add the arc that improves the BIC most (equation 16).

    Returns each variable's slopes on its parents, its conditional variance, and an order of sampling.
    """
    dimension = len(correlation)
    parents = np.zeros((dimension, dimension), np.bool_)
    reaches = np.zeros((dimension, dimension), np.bool_)
    slopes, gains = np.zeros((dimension, dimension)), np.zeros((dimension, dimension))
    variances = np.ones(dimension)
    for child in range(dimension):
        _regress(correlation, child, parents[child], slopes[child], gains[child])
    cost = _PENALTY * math.log(samples)  # of the one slope that an arc adds
    while True:
        best, best_child, best_parent = 0.0, -1, -1
        for child in range(dimension):
            for parent in range(dimension):
                improvement = samples * gains[child, parent] - cost
                if improvement > best and not reaches[child, parent]:
                    best, best_child, best_parent = improvement, child, parent
        if best_child < 0:
            break
        parents[best_child, best_parent] = True
        add_arc(reaches, best_parent, best_child)
        variances[best_child] = _regress(
            correlation, best_child, parents[best_child], slopes[best_child], gains[best_child]
        )
    return slopes, variances, sampling_order(reaches)
