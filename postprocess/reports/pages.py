"""The report's own pages: plain HTML with no scripts and nothing to fetch."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from urllib.parse import quote

from ..measures.analysis import Analysis
from ..measures.caveats import differing_conditions
from ..measures.mean_ranks import MeanRanks
from ..measures.summary import score_table
from ..names import dimension_names, printable
from ..tables import Table
from .all_charts import rank_chart_name
from .budget_tables import rank_tables, tables_at
from .comparison_tables import side_by_side
from .contents import Contents
from .formats import errors_csv, running_times_csv
from .gains_section import gains_section

FRONT_PAGE = "index.html"
_PAGES = {FRONT_PAGE: "Overview", "convergence.html": "Convergence", "budgets.html": "Fixed budgets"}
_OVERVIEWS = {"standings": "Among the published algorithms", "distribution": "Runtime distribution"}
_FILES = {
    "ert.csv": "Expected running times (CSV)",
    "errors.csv": "Errors after fixed budgets (CSV)",
    "cocopp.log": "cocopp's log",
}
_COCOPP_PAGES = {
    "index*.html": "cocopp's own index",
    "pprldmany.html": "Runtime profiles by function group",
    "pprldmany-single-functions/pprldmany.html": "Runtime profiles by function",
    "pprldistr.html": "Runtime distributions for selected targets",
    "pprldistr2.html": "Runtime distributions for selected targets",
    "ppfigs.html": "Scaling with dimension",
    "ppfigdim.html": "Scaling with dimension",
    "ppscatter.html": "Scatter plots",
    "pptables.html": "Tables",
    "pptable.html": "Tables",
}
_SCORE = (
    "The score is the area under the distribution of expected running times (ERT), on a log axis from 1 to "
    "10,000 evaluations per dimension, over the functions that were run and {targets}. It is 1 at best. "
    "A trial is solved at {final}."
)
_CURVES = (
    "A line is the median of the trials' best errors so far, and its band holds the middle half of them. "
    "It ends with the longest trial. Ticks along the top mark the restarts of all trials. Below the errors "
    "is whatever the solvers gave to problem.record, for the trial with the median result. The built-in "
    "solvers record their step size as sigma."
)
_CREDIT = (
    "Ranks are among the algorithms in COCO's public {suite} archive up to 2023 for which its tables have "
    "results; those of bbob lack the data sets of 2018. The results belong to their authors and are "
    "published by the COCO project."
)


class Pages:
    """`charts` are the names of the figures in the folder."""

    def __init__(self, contents: Contents, charts: list[str], folder: Path) -> None:
        self._contents, self._charts, self._folder = contents, charts, folder
        self._analysis, self._suite = contents.analysis, contents.suite

    def write_details(self) -> None:
        """All but the front page."""
        if self._analysis.has_scores:
            self._write_file("ert.csv", running_times_csv(Analysis(self._contents.summaries)))
        self._write_file("errors.csv", errors_csv(self._analysis))
        self._write_page("convergence.html", self._convergence())
        self._write_page("budgets.html", self._fixed_budgets())

    def write_front_page(self, state_of_cocopp: str, labels: Mapping[str, str]) -> None:
        """`labels` are those of cocopp's figures, by name."""
        files = [
            (path, title)
            for name, title in _COCOPP_PAGES.items()
            for path in sorted(self._folder.glob(f"cocopp/*/{name}"))
        ]
        files += [(self._folder / name, title) for name, title in _FILES.items()]
        links = [
            f'<li><a href="{quote(path.relative_to(self._folder).as_posix())}">{escape(title)}</a></li>'
            for path, title in files
            if path.exists()
        ]
        parts = [*self._overview, "<h2>In detail</h2>", _paragraph(state_of_cocopp), "<ul>", *links, "</ul>"]
        if renamed := [[name, label] for name, label in labels.items() if label != name]:
            parts.append(Table("Labels in cocopp's pages", ["name", "label"], renamed).as_html())
        if self._suite.is_coco:
            parts.append(f"<footer>{_CREDIT.format(suite=self._suite.name)}</footer>")
        self._write_page(FRONT_PAGE, parts)

    @cached_property
    def _overview(self) -> list[str]:
        parts = [self._score_definition()] if self._analysis.has_scores else []
        for name, title in _OVERVIEWS.items():
            parts += [f"<h2>{title}</h2>", self._figure(name)] * (name in self._charts)
        gains = gains_section(self._contents.drawn)
        if not (scored := [summary for summary in self._contents.summaries if summary.scores]):
            return [*parts, *gains, *self._fixed_budgets()]
        parts += ["<h2>Scores</h2>", side_by_side(scored).as_html()] if len(scored) > 1 else []
        parts += [*gains, *self._ranks(self._analysis.ranks_by_score), "<h2>Scores by dimension</h2>"]
        return parts + [score_table(summary).as_html() for summary in scored]

    def _score_definition(self) -> str:
        suite, names = self._suite, self._suite.target_names
        text = _SCORE.format(
            targets=f"{len(names)} targets from {names[0]} to {names[-1]}", final=suite.final_target_name
        )
        if any(summary.overall for summary in self._contents.summaries):
            text += f" The overall score is the mean of {dimension_names(suite.overall_dimensions)}."
        return _paragraph(text)

    def _convergence(self) -> Iterator[str]:
        functions = sorted({function for function, _ in self._contents.tasks})
        yield _paragraph(_CURVES)
        yield "<p>" + " ".join(f'<a href="#f{function}">f{function}</a>' for function in functions) + "</p>"
        for function in functions:
            figures = self._figure(f"convergence-f{function}") + self._figure(f"front-f{function}")
            name = self._suite.function_names.get(function, "")
            yield f'<h2 id="f{function}">f{function} {name}</h2>{figures}'

    def _fixed_budgets(self) -> Iterator[str]:
        if not self._analysis.at:
            yield _paragraph(
                "These are the results at the largest budget that all have had. --at chooses others."
            )
        yield from self._ranks(self._analysis.ranks_by_error)
        for fixed in self._analysis.fixed_budgets:
            yield f"<h2>{fixed.dimension}-D, after {fixed.budget:,.10g}·d evaluations</h2>"
            yield from map(Table.as_html, tables_at(fixed, self._analysis))

    def _ranks(self, rankings: list[MeanRanks]) -> list[str]:
        tables = [table.as_html() for table in rank_tables(rankings, self._analysis)]
        figures = [self._figure(rank_chart_name(ranking)) for ranking in rankings]
        return ["<h2>Mean ranks</h2>", *tables, *figures] if rankings else []

    def _figure(self, name: str) -> str:
        if name not in self._charts:
            return ""
        caption = f'<figcaption><a href="{name}.pdf">{name}.pdf</a></figcaption>'
        return f'<figure><img src="{name}.svg" alt="{name}">{caption}</figure>'

    @cached_property
    def _cautions(self) -> list[str]:
        summaries, left_out = self._contents.summaries, self._contents.left_out
        cautions = [f"The figures and cocopp's pages show only the shared tasks. {left_out}"] * bool(left_out)
        cautions += differing_conditions(summaries)
        for note in dict.fromkeys(note for summary in summaries for note in summary.notes):
            cautions.append(f"{', '.join(one.algorithm for one in summaries if note in one.notes)}: {note}")
        return [f'<p class="caution">{escape(printable(caution))}</p>' for caution in cautions]

    def _write_page(self, name: str, parts: Iterable[str]) -> None:
        template = Template(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
        names = ", ".join(summary.algorithm for summary in self._contents.summaries)
        links = (
            f"<b>{title}</b>" if page == name else f'<a href="{page}">{title}</a>'
            for page, title in _PAGES.items()
        )
        title = escape(printable(f"{names} on {self._suite.name}"))
        body = "\n".join([*self._cautions, *parts])
        self._write_file(name, template.substitute(title=title, navigation=" ".join(links), body=body))

    def _write_file(self, name: str, text: str) -> None:
        """A browser may read the front page while it is written again."""
        (partial := self._folder / f".{name}").write_text(text, encoding="utf-8")
        partial.replace(self._folder / name)


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""
