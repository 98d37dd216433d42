"""Which side a table says has won, on trials that are made by hand."""

import json

import numpy as np
import pytest
from cli_tools import ROOT
from scipy import stats

from coco_acid.postprocess.data import Algorithm, Entry, Trial
from coco_acid.postprocess.measures.analysis import Analysis
from coco_acid.postprocess.measures.comparison import comparison_of
from coco_acid.postprocess.measures.significance import trials_needed
from coco_acid.postprocess.measures.summarizing import summary_of
from coco_acid.postprocess.reports.comparison_tables import ratio_table, side_by_side
from coco_acid.postprocess.reports.formats import as_json
from coco_acid.postprocess.suites import SUITES, TARGET_NAMES


def summary(name, make_trial, trials=15, functions=24, suite="bbob"):
    """`make_trial(instance)` gives the length, and the errors by the time at which they were reached."""

    def trial(instance):
        length, errors = make_trial(instance)
        return Trial(instance, length, np.array(list(errors), float), np.array(list(errors.values()), float))

    groups = {f: [trial(i) for i in range(1, trials + 1)] for f in range(1, functions + 1)}
    entries = [
        Entry(name, SUITES[suite], f, 2, group, {}, [], ROOT / "a/b", "") for f, group in groups.items()
    ]
    return summary_of(Algorithm(name, SUITES[suite], entries))


def solves(time):
    return lambda instance: (time + instance, {1: 100, time + instance: 1e-9})


def stalls(error, length=1000):
    return lambda instance: (length, {1: 100, 2: error})


def table_of(ours, theirs):
    return ratio_table(comparison_of(ours, theirs), TARGET_NAMES)


@pytest.mark.parametrize(
    ("ours", "theirs", "cell", "mirrored"),
    [
        (solves(92), solves(192), "0.50 win", "2.00 loss"),
        (stalls(1), solves(500), "0:15 loss", "15:0 win"),  # though it is 250 times as fast to 1e0
        (stalls(0.5, 100), stalls(1), "0:0 win", "0:0 loss"),
        (stalls(0.1), stalls(1), "1.00 [1e0]+", "1.00 [1e0]-"),  # neither has spent less, so it is a tie
    ],
)
def test_a_verdict_has_a_direction_and_no_figure_against_it(ours, theirs, cell, mirrored):
    ours, theirs = summary("a", ours), summary("b", theirs)
    assert [table_of(*pair).rows[0][1] for pair in [(ours, theirs), (theirs, ours)]] == [cell, mirrored]


def test_the_length_at_which_failed_trials_are_compared_is_given():
    ours, theirs = summary("a", stalls(0.5, 1200)), summary("b", stalls(1, 5000))
    assert table_of(ours, theirs).notes[-1].endswith("In evaluations, that is 1,200 in 2-D.")
    assert json.loads(as_json(Analysis([ours], [theirs])))["tests"][-1]["compared_at"] == 1200


@pytest.mark.parametrize("functions", [1, 5, 24, 92])
def test_the_trials_that_it_takes_are_scipy_s(functions):
    def least_p(count):
        return functions * stats.ranksums(range(count), range(count, 2 * count)).pvalue

    assert least_p(trials_needed(functions)) < 0.05 <= least_p(trials_needed(functions) - 1)


def test_too_few_trials_are_no_ties():
    few, enough = (
        table_of(summary("a", solves(9), count), summary("b", stalls(1), count)) for count in (6, 7)
    )
    assert "with 6 against 6" in few.notes[0]
    assert "at least 7 trials" in few.notes[0]
    assert not any("/" in cell or "win" in cell for row in few.rows for cell in row)
    assert enough.rows[-1] == ["wins/ties/losses at 1e-7", "24/0/0"]


@pytest.mark.parametrize(("trials", "functions"), [(1, 24), (2, 1), (3, 4), (15, 4)])
def test_equal_algorithms_seldom_have_a_best(trials, functions):
    rng = np.random.default_rng(0)

    def draw(name):
        return summary(name, lambda _: solves(int(rng.lognormal(5, 1)) + 1)(0), trials, functions)

    assert sum(bool(side_by_side([draw("a"), draw("b"), draw("c")]).best) for _ in range(40)) <= 2


def test_a_best_must_be_told_from_every_other():
    slow, fast, alike = (summary(str(time), solves(time), functions=1) for time in (500, 50, 51))
    table = side_by_side([slow, fast])
    assert ([row[-1] for row in table.rows], table.best) == (["", "best"], [(1, 1), (1, 2)])
    table = side_by_side([slow, fast, alike])
    assert "best" not in table.as_markdown()
    assert table.notes == ["The data don't tell the mean scores of 50 and 51 apart."]


def test_a_short_budget_makes_no_best_with_two_objectives():
    """Both are one algorithm, for which two instances of ten are hard."""

    def with_budget(budget):
        def make_trial(instance):
            return budget, {1: 9} | (
                {time: 1e-4} if (time := 10 if instance > 2 else 10_000) <= budget else {}
            )

        return summary(str(budget), make_trial, 10, 55, "bbob-biobj")

    short, long = with_budget(20), with_budget(20_000)
    assert short.scores[2].interval[0] > long.scores[2].interval[1]
    assert not side_by_side([short, long]).best
