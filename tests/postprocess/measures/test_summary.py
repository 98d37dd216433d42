import csv
import io
import json
import shutil

import numpy as np
import pytest
from cli_tools import IMPORT_COCOPP, ROOT, cli, python, reference_data

from coco_acid.postprocess import DataError, summarize
from coco_acid.postprocess.data import Algorithm, Entry, Trial
from coco_acid.postprocess.measures.analysis import Analysis
from coco_acid.postprocess.measures.comparison import references_for
from coco_acid.postprocess.measures.published import compute_scores, file_name, rank, standings
from coco_acid.postprocess.measures.scores import running_times, score
from coco_acid.postprocess.measures.summarizing import summary_of
from coco_acid.postprocess.readers.ert_csv import ert_columns, read_ert_csv, write_csv
from coco_acid.postprocess.reports.formats import as_csv, as_json, as_table
from coco_acid.postprocess.suites import SUITES, TARGETS

COLUMNS = ert_columns()


def solved_at(time, instance=1):
    return Trial(instance, int(time), np.array([1.0, time]), np.array([100, 1e-9]))


def test_ert_and_score_by_hand():
    failed = Trial(3, 1000, np.array([1.0, 30]), np.array([100, 1.0]))
    times = running_times([solved_at(100), solved_at(200, 2), failed])
    assert times == ((110, 110, 650, 650, 650, 650, 650), 2, 3)
    assert score([1, 5, 500, 50_000, np.inf], 5) == pytest.approx((1 + 1 + 0.5) / 5)


def test_the_interval_covers_the_true_score():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(60):
        groups = [[solved_at(1 + rng.exponential(499), i) for i in range(15)] for _ in range(8)]
        entries = [
            Entry("a", SUITES["bbob"], f, 5, trials, {}, [], ROOT / "a/b", "")
            for f, trials in enumerate(groups, 1)
        ]
        low, high = summary_of(Algorithm("a", SUITES["bbob"], entries)).scores[5].interval
        covered += low <= 0.5 <= high
        assert high - low < 0.06
    assert covered >= 51


def test_erts_equal_cocopp_s(exdata, tmp_path):
    shutil.copytree(exdata / "acid", tmp_path / "acid")
    code = f"""{IMPORT_COCOPP}
import json
sets = cocopp.pproc.DataSetList("acid")
def row(data): return [*map(float, data.detERT({TARGETS.tolist()})), int(data.detSuccesses([1e-8])[0])]
print(json.dumps({{data.funcId: row(data) for data in sets}}))
"""
    theirs = json.loads(python(code, tmp_path).splitlines()[-1])
    for (function, _), row in summarize(exdata / "acid")[0].running_times.items():
        assert [*row.ert, row.successes] == pytest.approx(theirs[str(function)], rel=1e-12)


@pytest.mark.parametrize(
    ("archive", "row"),
    [
        ("EvoSpace-PSO-GA_Garcia-Valdez", "EvoSpace-PSO-GA-Garcia-Valdez"),
        ("LHD-2xDefault-MATSuMoTo_Brockhoff", "LHD-2xDefault-MATSuMoTo-Brockhoff"),
    ],
)
def test_old_archives_give_their_published_rows(archive, row):
    published = read_ert_csv(reference_data("published_ert.csv"))[row]
    (summary,) = summarize(reference_data(f"coco-archives/{archive}.tgz"))
    agree = [
        np.isclose(summary.running_times[key].ert, times.ert, rtol=1e-3) for key, times in published.items()
    ]
    assert np.mean(agree) >= 0.99
    assert not summary.notes


@pytest.mark.parametrize(
    "suite", sorted(SUITES.keys() - {"bbob-boxed", "bbob-biobj-ext", "bbob-biobj-mixint"})
)
def test_the_shipped_scores_are_the_computed_ones(suite):
    table = reference_data(f"published_ert{suite.removeprefix('bbob').replace('-', '_')}.csv")
    assert compute_scores(table, suite) == (ROOT / "postprocess/measures" / file_name(suite)).read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("suite", "dimension", "rivals", "leading", "left_out"),
    [
        ("bbob", 40, 139, 0.316, (20,)),
        ("bbob-noisy", 10, 45, 0.258, (110, 111, 126)),
        ("bbob-mixint", 5, 4, 0.320, ()),
        ("bbob-constrained", 20, 9, 0.393, ()),
        ("bbob-largescale", 160, 11, 0.200, ()),
        ("bbob-biobj", 10, 39, 0.464, ()),
    ],
)
def test_ranks_are_on_the_functions_of_the_published_table(suite, dimension, rivals, leading, left_out):
    scores = {(f, dimension): 0.0 if f in left_out else leading + 0.001 for f in SUITES[suite].functions}
    place = rank(scores, (dimension,), suite)
    assert (place.place, place.among, place.left_out) == (1, rivals, left_out)
    assert place.leader.score == pytest.approx(leading, abs=5e-4)


def test_published_ranks():
    field = standings((5, 10, 20))
    assert (len(field), field[0].algorithm[:4], round(field[0].score, 3)) == (230, "HCMA", 0.373)
    assert field[65].algorithm.startswith("KL-BIPOP")
    assert rank({(f, d): 0.365 for f in range(1, 25) for d in (5, 10, 20)}, (5, 10, 20), "bbob").place == 3


def test_ranks_need_all_functions_and_state_shortfalls(exdata):
    whole = summarize(exdata / "acid")[0].scores[2]
    assert whole.rank.above.score > whole.score >= whole.rank.below.score - 2e-5
    assert whole.caveats == ("only 3 instances", "budget only 300·d")
    part = summarize(exdata / "acid/f01_d02")[0].scores[2]
    assert (part.rank, part.caveats[0]) == (None, "no rank: 1 of 24 functions")


def test_formats_agree(exdata):
    summaries = summarize(exdata)
    rows = list(csv.DictReader(io.StringIO(cli(exdata.parent, "summary exdata/* --format csv").stdout)))
    records = [r for a in json.loads(as_json(Analysis(summaries)))["algorithms"] for r in a["running_times"]]
    assert tuple(rows[0]) == COLUMNS
    assert [float(row["ert_1e-7"]) for row in rows] == [record["ert_1e-7"] or np.inf for record in records]
    assert f"{summaries[1].scores[2].score:.3f}" in as_table(Analysis(summaries))


RESAVED = {
    "plain": lambda text: text.encode(),
    "bom and empty rows": lambda text: ("\n" + text.replace("\n", "\r\n,,,\r\n\r\n")).encode("utf-8-sig"),
    "german": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "capitals": lambda text: text.upper().encode(),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "title": lambda text: ("sep=,\nMy results\n" + text).encode(),
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_resaved_csv_reads_the_same(exdata, tmp_path, form):
    summaries = summarize(exdata / "acid")
    (tmp_path / "ert.csv").write_bytes(RESAVED[form](as_csv(Analysis(summaries))))
    assert list(read_ert_csv(tmp_path / "ert.csv").values()) == [summaries[0].running_times]


@pytest.mark.parametrize(
    ("cells", "message"),
    [('"1,234"', "ambiguous"), ("", "not a number"), ("-5", "not a number"), ("1,5", "cells")],
)
def test_doubtful_numbers_are_refused(tmp_path, cells, message):
    (tmp_path / "ert.csv").write_text(f"{','.join(COLUMNS)}\na,1,2,{cells},9,9,9,9,9,9,1,1\n")
    with pytest.raises(DataError, match=f"ert.csv, line 2.*{message}"):
        read_ert_csv(tmp_path / "ert.csv")


@pytest.mark.parametrize("name", ["=1+1", "'=x", '@a,"b"'])
def test_names_stay_text_in_csv(tmp_path, name):
    text = write_csv(COLUMNS, [(name, 1, 2, *[5.0] * 7, 1, 1)])
    assert list(csv.reader(io.StringIO(text)))[1][0].startswith("'")
    (tmp_path / "ert.csv").write_text(text)
    assert list(read_ert_csv(tmp_path / "ert.csv")) == [name]


def test_ratios_against_data_and_against_a_table(exdata, tmp_path):
    acid, ipop = summarize(exdata)
    (tmp_path / "both.csv").write_text(as_csv(Analysis([acid, ipop])))
    expected = acid.running_times[1, 2].ert[-1] / ipop.running_times[1, 2].ert[-1]
    for source in exdata / "ipop", f"{tmp_path}/both.csv#IPOP":
        analysis = Analysis([acid], references_for([acid], [str(source)]))
        (comparison,) = analysis.comparisons
        assert comparison.ratios[1, 2][-1] == expected
        assert f"{expected:.2f}" in as_table(analysis)


def test_an_online_name_without_a_network(exdata, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(IMPORT_COCOPP.replace("import cocopp", ""))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(DataError, match=r"BIPOP-CMA-ES_hansen.*offline"):
        references_for(summarize(exdata / "acid"), ["BIPOP-CMA-ES_hansen"])


def test_another_suite_is_compared_with_a_warning(command, exdata, tmp_path):
    command("run --solver scipy:SLSQP --suite bbob-constrained --dimensions 2 --functions 1 --budget 50")
    (tmp_path / "table.csv").write_text(command("summary exdata --format csv").out)
    assert "ert_1e-6" in (tmp_path / "table.csv").read_text()
    assert "differ" not in command("summary exdata --against table.csv").err
    for source in "exdata", "table.csv":
        assert "the suites differ" in command(f"summary {exdata}/acid --against {source}").err
