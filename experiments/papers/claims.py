"""A paper's claim beside our measurement, with a verdict that is computed."""

import math
from typing import NamedTuple


class Claim(NamedTuple):
    statement: str
    paper: str
    ours: str
    rule: str
    holds: bool


def number(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    return "never" if value == math.inf else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def close_to(statement: str, paper: float, ours: float, factor: float) -> Claim:
    holds = 1 / factor <= ours / paper <= factor
    return Claim(statement, number(paper), number(ours), f"within a factor of {factor:g}", holds)


def fewer(statement: str, first: float, second: float) -> Claim:
    """That the first of two running times is the shorter."""
    return Claim(statement, "fewer", f"{number(first)} against {number(second)}", "lower ERT", first < second)


def as_markdown(title: str, claims: list[Claim], limits: list[str], figures: list[str]) -> str:
    rows = [("Claim", "Paper", "Ours", "Rule", "Verdict")]
    rows += [(*claim[:4], "reproduced" if claim.holds else "NOT reproduced") for claim in claims]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]
    lines.insert(1, "|" + "|".join("-" * (width + 2) for width in widths) + "|")
    return "\n\n".join(
        [
            f"# {title}",
            "\n".join(lines),
            f"{sum(claim.holds for claim in claims)} of {len(claims)} claims reproduced.",
            "Caps, and what was left out:",
            "\n".join(f"- {limit}" for limit in limits),
            "Figures: " + ", ".join(f"[{name}]({name})" for name in figures) + "\n",
        ]
    )
