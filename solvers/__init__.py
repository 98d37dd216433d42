"""Derivative-free optimisers: `minimize`, ask/tell, a SciPy method and COCO callables.

The names in `__all__` are the public interface. Submodules may change between releases.
"""

from .ask_tell import Optimizer, create
from .coco import coco_solver
from .logs.picture import plot_log
from .minimizer import minimize
from .registry import solver_names
from .scipy_adapter import scipy_method
from .searches.adaptive_encoding import AdaptiveEncoding

__all__ = [
    "AdaptiveEncoding",
    "Optimizer",
    "coco_solver",
    "create",
    "minimize",
    "plot_log",
    "scipy_method",
    "solver_names",
]
