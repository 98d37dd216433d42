"""Derivative-free optimisers: `minimize`, ask/tell, a SciPy method, COCO callables and `profile`.

The names in `__all__` are the public interface. Submodules may change between releases. docs/contributing.md
shows how the folders fit together.
"""

from .api.ask_tell import Optimizer, create
from .api.coco import coco_solver
from .api.minimizer import minimize
from .api.scipy_adapter import scipy_method
from .problem.variables import Choice, Integer, Real
from .profiles.profiler import profile
from .registry import solver_names
from .searches.coordinate.adaptive_encoding import AdaptiveEncoding
from .storage.log_plot import plot_log
from .storage.old_pickles import provide_old_names

__all__ = [
    "AdaptiveEncoding",
    "Choice",
    "Integer",
    "Optimizer",
    "Real",
    "coco_solver",
    "create",
    "minimize",
    "plot_log",
    "profile",
    "scipy_method",
    "solver_names",
]

provide_old_names()
