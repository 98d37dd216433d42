"""Powell's NEWUOA and BOBYQA, as NLopt has them."""

from contextlib import suppress

import nlopt
import numpy as np
from problems import Array, Function

METHODS = {"NEWUOA": nlopt.LN_NEWUOA, "BOBYQA": nlopt.LN_BOBYQA}
_SECONDS = 5  # NEWUOA can hang


def run(method: str, function: Function, x0: Array, steps: Array, tolerance: float = 1e-15) -> None:
    """One run, until the steps have shrunk by `tolerance`. NEWUOA has one radius, so x is scaled here."""
    solver = nlopt.opt(METHODS[method], x0.size)
    solver.set_min_objective(lambda z, _: function(x0 + z * steps))
    solver.set_initial_step(1.0)
    solver.set_xtol_abs(tolerance)
    solver.set_maxtime(_SECONDS)
    try:
        with suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
            solver.optimize(np.zeros(x0.size))
    except SystemError as error:  # NLopt wraps an exception from the last call of a run
        raise error.__cause__ or error from None
