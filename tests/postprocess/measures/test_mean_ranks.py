import json

import numpy as np
import pytest
import scikit_posthocs
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from coco_acid.postprocess import figures, summarize
from coco_acid.postprocess.measures.mean_ranks import mean_ranks
from coco_acid.postprocess.reports.rank_chart import rank_chart


def ranked(results):
    """It has a row for each function, and a column for each algorithm."""
    return mean_ranks({f"a{place}": dict(enumerate(own)) for place, own in enumerate(results.T)}, 2)


def drawn_results(seed):
    rng = np.random.default_rng(seed)
    functions, algorithms = rng.integers(2, 30), rng.integers(3, 9)
    return np.round(rng.normal(size=(functions, algorithms)) + np.arange(algorithms) / 2)


@pytest.mark.parametrize("seed", range(5))
def test_friedman_s_statistic_is_conover_s_formula_for_ties(seed):
    results = drawn_results(seed)
    below, equal = (
        compare(results[:, None], results[..., None]).sum(axis=2) for compare in (np.less, np.equal)
    )
    deviations = below + (equal + 1) / 2 - (results.shape[1] + 1) / 2
    freedom = results.shape[1] - 1
    statistic = freedom * np.sum(deviations.sum(axis=0) ** 2) / np.sum(deviations**2)
    ours = ranked(results)
    assert (ours.statistic, ours.p_value) == pytest.approx((statistic, stats.chi2.sf(statistic, freedom)))


@pytest.mark.parametrize("seed", range(5))
def test_nemenyi_s_test_agrees_with_scikit_posthocs(seed):
    results = drawn_results(seed)
    ours, theirs = ranked(results), scikit_posthocs.posthoc_nemenyi_friedman(results).to_numpy()
    assert np.array([list(row.values()) for row in ours.pairwise_p_values.values()]) == pytest.approx(theirs)
    if ours.p_value < 0.05:
        for (first, second), p_value in np.ndenumerate(theirs):
            assert any({f"a{first}", f"a{second}"} <= set(group) for group in ours.groups()) == (
                p_value >= 0.05
            )


def test_the_critical_difference_of_demsar_s_example():
    """Four algorithms on 14 data sets, in section 3.2.2 of Demšar (2006)."""
    assert ranked(np.random.default_rng(0).random((14, 4))).critical_difference == pytest.approx(
        1.25, abs=0.005
    )


def test_equal_algorithms_are_one_group_and_two_get_no_ranks():
    ranking = ranked(np.ones((5, 3)))
    assert (ranking.p_value, len(ranking.groups())) == (1, 1)
    assert ranked(np.eye(2)) is None


@given(st.permutations(range(4)))
def test_the_diagram_joins_only_neighbours_that_the_test_cannot_tell_apart(order):
    axes = rank_chart(ranked(np.tile(order, (15, 1)))).axes[0]
    assert [tuple(line.get_xdata()) for line in axes.lines if line.get_linewidth() > 2] == [
        (1, 2),
        (2, 3),
        (3, 4),
    ]


def test_a_sweep_is_ranked_by_score_and_by_error(command):
    line = "--sweep k_succ=1.1,2,50 --functions 1,2,8,10 --dimensions 2 --instances 1-3 --budget 200"
    assert "Friedman's p" in command(f"run --solver acid {line}").out
    by_score, by_error = json.loads(command("summary exdata --at 20 --format json").out)["mean_ranks"]
    summaries = summarize("exdata")
    medians = [
        np.median(np.reshape([row["error"] for row in one.trial_rows(20)], (4, 3)), axis=1)
        for one in summaries
    ]
    ranks = stats.rankdata(np.maximum(medians, 1e-8), axis=0).mean(axis=1)
    assert by_error["ranks"] == {one.algorithm: rank for one, rank in zip(summaries, ranks, strict=True)}
    assert list(by_score["ranks"])[-1] == "acid k_succ=50"
    assert {"ranks-2D", "ranks-2D-at-20"} <= figures("exdata", at=20).keys()
