from collections import Counter

from coco_acid.solvers.portfolio.budget_shares import BudgetShares, Category
from coco_acid.solvers.portfolio.measurements import Measurements


def turns(value_of):
    measured, taken = Measurements(5), Counter()
    shares = BudgetShares(measured)
    for turn in range(200):
        category = shares.choose([Category.GLOBAL, Category.EVOLUTION])
        shares.charge(category, 500, value_of(category, turn), ends_run=True)
        measured.add_search(500, value_of(category, turn), None, None)
        taken[category] += 1
    return taken


def test_a_category_that_keeps_gaining_gets_nearly_all():
    assert (
        turns(lambda category, turn: 0.5**turn if category is Category.GLOBAL else 9.0)[Category.GLOBAL] > 190
    )


def test_the_leader_gets_more_but_starves_no_other():
    assert (
        20 < turns(lambda category, turn: 2.0 if category is Category.GLOBAL else 1.0)[Category.GLOBAL] < 50
    )
