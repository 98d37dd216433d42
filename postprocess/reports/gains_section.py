"""The part of the front page that says where each algorithm gains and loses."""

from collections import Counter
from collections.abc import Sequence
from html import escape

from ..measures.gains import Gains, gains_of
from ..measures.significance import SIGNIFICANCE_LEVEL
from ..measures.summary import Summary
from ..names import printable
from ..tables import Table
from .budget_tables import tally

_MOST_LISTED = 5
_LEAST_LEAD = 0.005  # decades. A smaller one would be written as zero
_TEST_LEGEND = (
    "Each function and dimension is one test, up to the budget that all have had. Solved trials are ranked "
    "by their running time, and the others after them by their error. A win or a loss has p < "
    f"{SIGNIFICANCE_LEVEL} in the rank-sum test, with Bonferroni's correction for the number of functions."
)
_LEAD_LEGEND = (
    "Functions are ordered by their wins less their losses, against each of the others in each dimension, "
    "and then by the lead. That is how far the algorithm's convergence curve lies below those of the others, "
    "on average over the last two decades of evaluations. A lead of +1 means a tenth of their error. Where "
    "no f_opt is known, the best value of any trial stands in for it. A function's name leads to its curves."
)


def gains_section(summaries: Sequence[Summary]) -> list[str]:
    """Empty unless some of the algorithms share a task."""
    gains = {name: own for name, own in gains_of(summaries).items() if own.leads}
    if not gains:
        return []
    rows = [
        [
            name,
            *(tally(own.by_rival.get(rival, Counter())) for rival in gains),
            tally(sum(own.by_rival.values(), Counter())),
        ]
        for name, own in gains.items()
    ]
    totals = Table(
        "Wins/ties/losses of each row against each column", ["", *gains, "all"], rows, [_TEST_LEGEND]
    )
    lines = "\n".join(
        f"<tr><td>{escape(printable(name))}</td>{_cell(own, 1)}{_cell(own, -1)}</tr>"
        for name, own in gains.items()
    )
    caption = "<caption>By function: lead (wins/ties/losses)</caption>"
    header = "<thead><tr><th></th><th>gains most on</th><th>loses most on</th></tr></thead>"
    leads = (
        f'<table class="gains">{caption}{header}<tbody>{lines}</tbody></table><small>{_LEAD_LEGEND}</small>'
    )
    return ["<h2>Where each gains and loses</h2>", totals.as_html(), f'<div class="scores">{leads}</div>']


def _cell(gains: Gains, sign: int) -> str:
    """The functions on which it gains most or, with a negative sign, loses most."""

    def gain(function: int) -> tuple[int, float]:
        outcomes = gains.by_function[function]
        return sign * (outcomes["win"] - outcomes["loss"]), sign * gains.leads[function]

    items = [
        f'<a href="convergence.html#f{function}">f{function}</a> '
        f"{gains.leads[function]:+.2f} ({tally(gains.by_function[function])})"
        for function in sorted(gains.leads, key=gain, reverse=True)[:_MOST_LISTED]
        if gain(function) >= (0, _LEAST_LEAD)
    ]
    return f"<td>{'<br>'.join(items) or 'none'}</td>"
