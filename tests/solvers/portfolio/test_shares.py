from collections import Counter

from coco_acid.solvers.portfolio.findings import Findings
from coco_acid.solvers.portfolio.shares import Kind, Shares


def turns(value_of):
    findings, taken = Findings(5), Counter()
    shares = Shares(findings)
    for turn in range(200):
        kind = shares.choose([Kind.GLOBAL, Kind.EVOLUTION])
        shares.book(kind, 500, value_of(kind, turn), ends_run=True)
        findings.note(500, value_of(kind, turn), None)
        taken[kind] += 1
    return taken


def test_a_kind_that_keeps_gaining_gets_nearly_all():
    assert turns(lambda kind, turn: 0.5**turn if kind is Kind.GLOBAL else 9.0)[Kind.GLOBAL] > 190


def test_the_leader_gets_more_but_starves_no_other():
    assert 20 < turns(lambda kind, turn: 2.0 if kind is Kind.GLOBAL else 1.0)[Kind.GLOBAL] < 50
