"""The searches of Hansen 2008, plain and adaptively encoded."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel
from ...numerics.linalg import principal_axes, ranking
from ..base import Search, Start, Stop, spread
from ..cma.parameters import default_popsize, expected_norm, selection_mass
from ..options import PopulationOptions, Range, checked_popsize
from ..patience import generational_patience
from .adaptive_encoding import AdaptiveEncoding, Recoding, hansen_rates, hansen_weights
from .cma_encoding import CMAEncoding, Encoding, Scaling


@dataclass(frozen=True)
class EncodedOptions(PopulationOptions):
    alpha_c: Annotated[float, Range(0, 20, is_open=True)] = 10.0  # multiplies the learning rates


class _Sampler:
    """A search whose only position is a mean."""

    def __init__(self, start: Start, popsize: int) -> None:
        self.mean = start.point
        self.step_size = start.step_size
        self.shape = checked_popsize(popsize, start.point.size), start.point.size
        self._rng = start.rng

    def ask(self) -> Array:
        return self.mean + self.step_size * self._rng.standard_normal(self.shape)

    def tell(self, points: Array, values: Array) -> None:
        raise NotImplementedError

    def recode(self, change: Recoding) -> None:
        self.mean = change.positions(self.mean)


class CauchyES(_Sampler):
    """Algorithm 3 as a (1, λ) strategy with Cauchy mutations and a step size per coordinate."""

    def __init__(self, start: Start, popsize: int) -> None:
        super().__init__(start, popsize)
        self.step_sizes = np.full(start.point.size, start.step_size)
        self._mutations = np.empty(self.shape)

    def ask(self) -> Array:
        self._mutations = self._rng.standard_cauchy(self.shape)
        return np.asarray(self.mean + self.step_sizes * self._mutations)

    def tell(self, points: Array, values: Array) -> None:
        best = values.argmin()
        self.mean = points[best].copy()
        adapt_step_sizes(self.step_sizes, self._mutations[best])


@kernel
def adapt_step_sizes(step_sizes: Array, mutation: Array) -> None:
    """The report's adapt_σ, which it leaves open. A step size grows if the best mutation was large.

    Large means above 1, the median size of a Cauchy number. Each coordinate votes for itself, with a slight
    bias to growth, and the majority of the coordinates has a second vote.
    """
    majority = 0.0
    for i in range(mutation.size):
        majority += np.sign(abs(mutation[i]) - 1)
    for i in range(mutation.size):
        votes = np.sign(abs(mutation[i]) - 0.9) / 2 + np.sign(majority)
        step_sizes[i] *= math.exp(votes / (2 * mutation.size))


class CSAES(_Sampler):
    """Algorithm 8, with the constants of equation 14."""

    def __init__(self, start: Start, popsize: int) -> None:
        super().__init__(start, popsize)
        dimension = start.point.size
        self.weights = hansen_weights(popsize // 2)
        self._mass = selection_mass(self.weights)
        self._rate = (self._mass + 2) / (dimension + self._mass + 3)
        self._damping = 1 + 2 * max(0, math.sqrt((self._mass - 1) / (dimension + 1)) - 1) + self._rate
        self._expected_norm = expected_norm(dimension)
        self._path = np.zeros(dimension)

    def tell(self, points: Array, values: Array) -> None:
        step = self.weights @ (points[ranking(values)[: self.weights.size]] - self.mean)
        self.mean = self.mean + step
        gain = math.sqrt(self._rate * (2 - self._rate) * self._mass) / self.step_size
        self._path = (1 - self._rate) * self._path + gain * step
        excess = math.sqrt(self._path @ self._path) / self._expected_norm - 1
        self.step_size *= math.exp(min(50.0, self._rate / self._damping * excess))

    def recode(self, change: Recoding) -> None:
        super().recode(change)
        self._path = change.directions(self._path)


def _better_half(points: Array, values: Array) -> Array:
    return points[ranking(values)[: len(values) // 2]]


def _fit_gaussian(parents: Array, unit: float) -> Encoding | None:
    """The parents' mean, and a root of their covariance in multiples of `unit`."""
    fit = Encoding(parents.shape[1])
    fit.mean[:] = parents.mean(axis=0)
    deviations = (parents - fit.mean) / unit
    return fit if principal_axes(deviations.T @ deviations / len(parents), fit.axes, fit.lengths) else None


class SimpleEDA(_Sampler):
    """Algorithm 4, which only moves its mean."""

    def tell(self, points: Array, values: Array) -> None:
        self.mean = _better_half(points, values).mean(axis=0)


class CommonEDA(_Sampler):
    """Algorithm 6."""

    _fit: Encoding | None = None

    def ask(self) -> Array:
        steps = self.step_size * self._rng.standard_normal(self.shape)
        return self.mean + (self._fit.encode(steps) if self._fit else steps)

    def tell(self, points: Array, values: Array) -> None:
        self._fit = _fit_gaussian(_better_half(points, values), self.step_size) or self._fit
        self.mean = self._fit.mean if self._fit else self.mean


class EncodedEDA(AdaptiveEncoding):
    """Algorithm 5."""

    def __init__(self, search: SimpleEDA) -> None:
        super().__init__(search)
        self._unit = search.step_size

    def _learn(self, points: Array, values: Array) -> Encoding | None:
        return _fit_gaussian(_better_half(points, values), self._unit)


class EncodedCSAES(AdaptiveEncoding):
    """Algorithm 9, with the scalars of Proposition 2."""

    def __init__(self, search: CSAES, alpha_c: float) -> None:
        super().__init__(search)
        self._strategy = search
        rates = hansen_rates(search.mean.size, search.weights, alpha_c)
        self._update = CMAEncoding(search.mean.size, search.weights, rates, Scaling.STEP_SIZE, search.mean)

    def _learn(self, points: Array, values: Array) -> Encoding | None:
        return self._update if self._update.update(points, values, self._strategy.step_size) else None


class _Run(Search):
    """Adds a stopping rule to any of the above."""

    def __init__(self, search: _Sampler | AdaptiveEncoding, tol_fun: float) -> None:
        self._search = search
        self.points = search.ask()
        self._patience = generational_patience(self.points.shape[1], len(self.points), tol_fun)

    def current_step_size(self) -> float:
        return spread(self.points)

    def tell(self, values: Array) -> int:
        with np.errstate(all="ignore"):  # the engine restarts a search whose points overflow
            if not isinstance(self._search, AdaptiveEncoding):
                self._search.tell(self.points, values)
            elif not self._search._advance(values):
                return Stop.DEGENERATE
            self.points = self._search.ask()
        return Stop.TOL_FUN if self._patience.runs_out(float(values.min()), len(values)) else 0


def cauchy_es(start: Start, options: PopulationOptions) -> Search:
    search = CauchyES(start, options.popsize_or(10, start.batch_size))
    if isinstance(options, EncodedOptions):
        return _Run(AdaptiveEncoding(search, alpha_c=options.alpha_c), options.tol_fun)
    return _Run(search, options.tol_fun)


def eda(start: Start, options: PopulationOptions, encoded: bool) -> Search:
    popsize = options.popsize_or(min(60 * start.point.size + 40, 10_000), start.batch_size)
    search = EncodedEDA(SimpleEDA(start, popsize)) if encoded else CommonEDA(start, popsize)
    return _Run(search, options.tol_fun)


def encoded_csa_es(start: Start, options: EncodedOptions) -> Search:
    search = CSAES(start, options.popsize_or(default_popsize(start.point.size), start.batch_size))
    return _Run(EncodedCSAES(search, options.alpha_c), options.tol_fun)
