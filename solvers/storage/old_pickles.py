"""Keeps the pickles of earlier releases loadable.

A pickle names the module of each class and function in it, so those paths must go on resolving. A module that
has moved gets an alias here.

Release 0.1.0 pickled an optimiser's live objects, with no format of their own. Classes that no longer exist
get stand-ins, and `migrate_unversioned` makes a checkpoint from their attributes.
"""

import functools
import importlib
import sys
import types
from typing import Any

import numpy as np

_PACKAGE = __name__.removesuffix(".storage.old_pickles")
_MOVED = {
    "ask_tell": "api.ask_tell",
    "minimizer": "api.minimizer",
    "optimizer": "api.ask_tell",
    "scipy_adapter": "api.scipy_adapter",
    "searches.adaptive_encoding": "searches.coordinate.adaptive_encoding",
    "searches.cma_encoding": "searches.coordinate.cma_encoding",
    "searches.encoded": "searches.coordinate.adaptive_encoding",
    "searches.encoding": "searches.coordinate.cma_encoding",
}
# What the optimisers of 0.1.0 contain, by module.
_NAMES = {
    "engine": "Engine _OnlyPoint",
    "history": "Gaussian KLOptions SearchHistory WatchedRun",
    "portfolio.brent_step": "BrentSTEP",
    "portfolio.line_search": "LineSearch",
    "portfolio.model": "FitAllowance QuadraticModel",
    "portfolio.probe": "Probe",
    "portfolio.quasi_newton": "QuasiNewton",
    "portfolio.scheduler": "PortfolioOptions Scheduler _Account",
    "portfolio.surrogate_cma": "SurrogateCMA",
    "restarts": "BIPOP CMARestarts FixedPopulation IPOP IndependentRestarts ResumingRestarts Starts",
    "searches.base": "Patience Start Stop",
    "searches.cma_parameters": "CMAOptions CMAParameters PopulationOptions",
    "searches.cma_stopping": "ValueTrend",
    "searches.cmaes": "CMAES kern_strategy",
    "searches.coordinate_descent": "ACiDOptions CDOptions CoordinateDescent",
    "searches.elitist": "ElitistCMA ElitistOptions OneFifthES OneFifthOptions",
    "searches.encoding": "CMAEncoding Encoding",
    "searches.hansen": "CSAES CauchyES CommonEDA EncodedCSAES EncodedEDA EncodedOptions SimpleEDA _Run "
    "cauchy_es eda encoded_csa_es",
    "searches.idea": "IDEA IDEAOptions",
    "searches.mboa": "MBOA",
    "space": "Space",
}
# The solver's name, by its search or population schedule, the class of its options, and its fixed argument.
_METHODS = {
    ("", "PortfolioOptions", None): "portfolio",
    ("CoordinateDescent", "ACiDOptions", None): "acid",
    ("CoordinateDescent", "CDOptions", None): "cd",
    ("ElitistCMA", "ElitistOptions", False): "1plus1-cma",
    ("ElitistCMA", "ElitistOptions", True): "1plus2ms-cma",
    ("IPOP", "CMAOptions", True): "ipop",
    ("BIPOP", "CMAOptions", True): "bipop",
    ("IPOP", "KLOptions", True): "kl-ipop",
    ("BIPOP", "KLOptions", True): "kl-bipop",
    ("BIPOP", "KLOptions", False): "kl-bipop-star",
    ("FixedPopulation", "KLOptions", True): "kl-restart",
    ("cauchy_es", "PopulationOptions", None): "cauchy-es",
    ("cauchy_es", "EncodedOptions", None): "ae-cauchy-es",
    ("eda", "PopulationOptions", False): "eda",
    ("eda", "PopulationOptions", True): "ae-eda",
    ("encoded_csa_es", "EncodedOptions", None): "ae-csa-es",
    ("OneFifthES", "OneFifthOptions", None): "1plus1-es",
    ("kern_strategy", "PopulationOptions", False): "csa-es",
    ("kern_strategy", "PopulationOptions", True): "cma",
    ("IDEA", "IDEAOptions", None): "idea",
    ("MBOA", "PopulationOptions", None): "mboa",
}
_DEFAULT_TOLERANCES = dict.fromkeys(("acid", "cd", "1plus1-cma", "1plus2ms-cma", "1plus1-es"), 1e-25)


class _StandIn:
    def __init__(self, *arguments: Any) -> None:
        pass

    def __getattr__(self, name: str) -> None:
        if not name.startswith("_after_"):  # the scheduler stored its next stage as a bound method
            raise AttributeError(name)


def provide_old_names() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"{_PACKAGE}.{old}"] = importlib.import_module(f"{_PACKAGE}.{new}")
    for suffix, names in _NAMES.items():
        path = f"{_PACKAGE}.{suffix}"
        try:
            module = importlib.import_module(path)
        except ModuleNotFoundError:
            module = sys.modules[path] = types.ModuleType(path)
        for name in names.split():
            if not hasattr(module, name):
                setattr(module, name, type(name, (_StandIn,), {}))


def migrate_unversioned(state: dict[str, Any]) -> dict[str, Any]:
    """An old `Optimizer`'s attributes as a checkpoint of format version 1."""
    engine = vars(state["_engine"])
    space = vars(engine["space"])
    x0, free = space["x0"], space["_free"]
    bounds, sigma0 = np.column_stack([x0, x0]), np.ones(x0.size)
    bounds[free], sigma0[free] = space["_limits"].T, space["_scales"] * space["step_size"]
    method, options = _solver(vars(engine["_policy"])) if engine["_policy"] else ("portfolio", {})
    settings = {"x0": x0.tolist(), "sigma0": sigma0.tolist(), "bounds": bounds.tolist()}
    counts = {"runs": engine["finished_runs"], "nan_count": engine["_nan_count"]}
    return {
        "format_version": 1,
        "settings": settings | {"method": method, "options": options},
        "best_point": engine["best_point"].tolist(),
        "best_value": engine["best_value"],
        "counts": counts | {"evaluations": engine["evaluations"], "steps": engine["steps"]},
        "asked": engine["points"].tolist() if state["_asked"] else None,
        "code": None,
    }


def _solver(policy: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    kind, switch = "", policy.get("_history_sets_step")
    if "_schedule" in policy:
        kind = type(policy["_schedule"]).__name__
    elif isinstance(search := policy.get("_make_search"), functools.partial):
        kind, switch = search.func.__name__, next(iter(search.keywords.values()), None)
    method = _METHODS[kind, type(policy["_options"]).__name__, switch]
    options = {name: value for name, value in vars(policy["_options"]).items() if value is not None}
    if options["tol_fun"] == _DEFAULT_TOLERANCES.get(method, 1e-12):
        del options["tol_fun"]
    return method, options
