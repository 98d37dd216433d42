from collections import Counter

from coco_acid.solvers.portfolio.budget_shares import BudgetShares, Category
from coco_acid.solvers.portfolio.measurements import Measurements


def turns(value_of):
    findings, taken = Measurements(5), Counter()
    shares = BudgetShares(findings)
    for turn in range(200):
        kind = shares.choose([Category.GLOBAL, Category.EVOLUTION])
        shares.book(kind, 500, value_of(kind, turn), ends_run=True)
        findings.note(500, value_of(kind, turn), None)
        taken[kind] += 1
    return taken


def test_a_kind_that_keeps_gaining_gets_nearly_all():
    assert turns(lambda kind, turn: 0.5**turn if kind is Category.GLOBAL else 9.0)[Category.GLOBAL] > 190


def test_the_leader_gets_more_but_starves_no_other():
    assert 20 < turns(lambda kind, turn: 2.0 if kind is Category.GLOBAL else 1.0)[Category.GLOBAL] < 50
