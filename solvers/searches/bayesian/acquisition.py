"""What an evaluation at each of some candidates promises. Candidates are shifts, as the models take them."""

import math

import numpy as np
from scipy import special

from ...numerics.arrays import Array, Mask
from .models import Models

# Gauss-Hermite quadrature, for the mean over the value that an evaluation may give.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(8)


def log_feasibility(models: Models, candidates: Array) -> Array:
    """The logarithm of the probability that a candidate meets the constraints, and doesn't fail.

    For an equality it is a half at most, and less where the mean is further off than its deviation explains.
    """
    total = np.zeros(len(candidates))
    for model, lower, upper in models.limits:
        means, deviations = model.predict(candidates)
        total += special.log_ndtr(np.nan_to_num(np.minimum(means - lower, upper - means) / deviations))
    return total


def improvement(means: Array, deviations: Array, reference: float) -> tuple[Array, Array]:
    """The expected improvement on a reference value (Jones et al. 1998), and the probability of any."""
    scores = np.nan_to_num((reference - means) / deviations).clip(-30, 1e9)
    density, probabilities = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi), special.ndtr(scores)
    return np.nan_to_num(deviations * (scores * probabilities + density)).clip(min=0), probabilities


def knowledge_gradient(models: Models, candidates: Array, is_eligible: Mask, pending: Array) -> Array:
    """How much a noisy value is expected to lower the least mean of the eligible ones (Frazier et al. 2009).

    The expected improvement would call at the minimum again and again. Points further out show where it is.
    """
    means, covariance, noises = models.objective.joint_prediction(candidates, pending)
    changes = covariance[is_eligible] / np.sqrt(covariance.diagonal().clip(min=0) + noises)
    rises = (means[is_eligible] - means[is_eligible].min())[:, np.newaxis]
    return np.asarray(-_WEIGHTS @ [(rises + node * changes).min(axis=0) for node in _NODES])
