"""Running times to 1e-7 against published ones."""

import math

import pytest
from objectives import ert, trials

FUNCTIONS = (1, 2, 10, 11, 14)
ERTS_IN_10D = {
    # COCO's bbob archive: Yamaguchi 2017, Ros 2010, Hansen 2009, Auger 2009 and Brockhoff 2010
    "kl-ipop": (1326, 5908, 5881, 5636, 6015),
    "kl-bipop": (1316, 5908, 5960, 5631, 5787),
    "kl-restart": (7027, 11900, 12070, 10540, 10050),
    "ipop": (1280, 5809, 5841, 5647, 5600),
    "ipop-acma": (1332, 4404, 4334, 3297, 3621),
    "bipop": (1328, 5939, 5815, 5582, 6035),
    "1plus1-cma": (756, 4790, 4739, 7119, 4866),
    "1plus2ms-cma": (706, 3978, 3866, 6162, 4403),
    # ACiD isn't in the archive; these are from a separate, literal implementation of the paper
    "acid": (652, 3207, 3293, 4304, 3303),
    "acid-ms": (581, 2839, 2911, 3812, 2830),
    "acid-a_cmu0.8": (658, 3205, 3115, 4344, 3164),
    "acid-k_succ1.5": (553, 3532, 3419, 4395, 3633),
}


@pytest.mark.parametrize("solver", ERTS_IN_10D)
def test_unimodal_running_times(solver):
    assert [ert(solver, function, 10) for function in FUNCTIONS] == pytest.approx(
        ERTS_IN_10D[solver], rel=0.2
    )


def test_acid_s_variants_differ_and_solve_the_attractive_sector():
    times = {ert(solver, 6, 10, instances=5) for solver in ERTS_IN_10D if solver.startswith("acid")}
    assert len(times) == 4
    assert max(times) < 10_000
    assert ert("1plus1-cma", 6, 10, instances=2) == math.inf


@pytest.mark.parametrize("function", [17, 18])
def test_the_history_has_the_paper_s_weakness(function):
    """Its ERT is at least four times the control's. The trials end once the rest can't change that."""
    control, spent, most_successes = ert("ipop", function, 5, 30, 30_000), 0, 30
    for result in trials("kl-ipop", function, 5, 30, 30_000):
        spent, most_successes = spent + result.nfev, most_successes - (not result.success)
        if spent >= 4 * control * most_successes:
            break
    assert spent >= 4 * control * most_successes


@pytest.mark.parametrize("function", [7, 15])
def test_the_history_has_no_other_weakness(function):
    with_history, control = (ert(solver, function, 5, 30, 30_000) for solver in ("kl-ipop", "ipop"))
    assert 0.5 <= with_history / control <= 2
