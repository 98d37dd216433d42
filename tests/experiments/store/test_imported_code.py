"""A task records what its solver imports, so that two versions of that never mix in silence."""

import json
import os
import shutil
import zipfile

import pytest
import scipy
from cli_tools import contents

from coco_acid.postprocess.readers.versions import file_version

RUN = "run --solver own/wrap.py:solve --name mine --dimensions 2 --instances 1 --budget 3 --jobs 1"
WRAPPERS = {
    "early": "import mylib\ndef solve(problem, budget, seed): mylib.go(problem)",
    "late": "def solve(problem, budget, seed):\n import mylib\n mylib.go(problem)",
}


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/wrap.py").write_text(WRAPPERS["early"])
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(str(tmp_path / name) for name in ("first", "site")))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")


def install(folder, x, version=None, files=()):
    """`mylib`, as a plain folder or as pip would leave it."""
    (folder / "mylib").mkdir(parents=True, exist_ok=True)
    (folder / "mylib/__init__.py").write_text("from .core import go")
    (folder / "mylib/core.py").write_text(f"def go(problem): problem([{x}, 0])")
    for old in folder.glob("*.dist-info"):
        shutil.rmtree(old)
    if version:
        (info := folder / f"mylib-{version}.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: mylib\nVersion: {version}\n")
        (info / "RECORD").write_text("mylib/__init__.py,,\nmylib/core.py,,\n")
        for name in files:
            (info / name).write_text("{}")


def code_of(tmp_path):
    return json.loads((tmp_path / "exdata/mine/f01_d02/task.json").read_text())["stints"][0]["code"]


CHANGES = {
    "edited": (("site", 1), ("site", 2)),
    "upgraded": (("site", 1, "1.0"), ("site", 2, "1.1")),
    "reinstalled from a folder": (
        ("site", 1, "1.0", ["direct_url.json"]),
        ("site", 2, "1.0", ["direct_url.json"]),
    ),
    "hidden by another copy": (("site", 1), ("first", 2)),
    "a release hidden by a copy": (("site", 1, "1.0"), ("first", 2)),
    "a copy hidden by a release": (("site", 1), ("first", 2, "1.0")),
}


@pytest.mark.parametrize(
    ("change", "when"),
    [*((change, "late") for change in CHANGES), ("edited", "early"), ("upgraded", "early")],
)
def test_a_changed_library_is_noticed(command, tmp_path, change, when):
    (tmp_path / "own/wrap.py").write_text(WRAPPERS[when])
    (before, *old), (after, *new) = CHANGES[change]
    install(tmp_path / before, *old)
    assert "warning" not in command(f"{RUN} --functions 1").err
    install(tmp_path / after, *new)
    assert "1 task(s) of exdata/mine are stale, because mylib" in command(f"{RUN} --functions 1-2").err
    assert "different versions of mylib" in command("summary exdata").out
    assert "different versions of mylib" in command("pack exdata/mine", status=2).err.partition("ready")[2]
    assert "warning" not in command(f"{RUN} --functions 1-2 --declare-harmless").err


def test_a_release_is_recorded_by_its_version_and_python_not_at_all(command, tmp_path):
    install(tmp_path / "site", 1, "1.0")
    imports = "import colorsys, numpy.polynomial, scipy.stats, coco_acid.solvers\n"
    (tmp_path / "own/wrap.py").write_text(imports + WRAPPERS["early"])
    command(f"{RUN} --functions 1")
    code = code_of(tmp_path)
    assert (code["mylib"], code["scipy"]) == ("1.0", scipy.__version__)
    assert "coco-acid" in code
    assert [name for name in code if "/" in name or name.endswith(".py")] == ["wrap.py"]


def test_code_from_a_path_or_a_zip_file_is_recorded(command, tmp_path):
    (tmp_path / "elsewhere.py").write_text("X = [1, 1]")
    with zipfile.ZipFile(tmp_path / "zipped.zip", "w") as archive:
        archive.writestr("inside.py", "Y = 1")
    (tmp_path / "own/wrap.py").write_text("""import runpy, sys
def solve(problem, budget, seed):
    sys.path.append("zipped.zip")
    import inside
    problem(runpy.run_path("elsewhere.py")["X"])""")
    command(f"{RUN} --functions 1")
    assert code_of(tmp_path).keys() == {"wrap.py", "elsewhere.py", "zipped.zip"}
    assert "stale" not in command("summary exdata").err


def test_a_file_that_is_edited_while_it_runs_keeps_its_first_hash(command, tmp_path):
    install(tmp_path / "site", 1)
    (tmp_path / "own/wrap.py").write_text(
        WRAPPERS["late"] + "\n open(mylib.core.__file__, 'a').write('\\nA = 1')"
    )
    assert "mylib/core.py changed" in command(f"{RUN} --functions 1").err


@pytest.mark.parametrize("is_of_0_3_0", [False, True])
def test_comments_and_layout_change_nothing(command, tmp_path, is_of_0_3_0):
    install(tmp_path / "site", 1)
    command(f"{RUN} --functions 1")
    if is_of_0_3_0:  # which hashed only the bytes, of the files beside the solver
        path = tmp_path / "exdata/mine/f01_d02/task.json"
        (stint,) = json.loads(path.read_text())["stints"]
        stint = {key: stint[key] for key in ("instances", "code_folder", "cpu_seconds", "evaluations")}
        path.write_text(json.dumps({"stints": [stint | {"code": {"wrap.py": code_of(tmp_path)["wrap.py"]}}]}))
    else:
        (tmp_path / "own/wrap.py").write_text(f'"""Why."""\n# How.\n\n{WRAPPERS["early"]}  # What.\n')
    (tmp_path / "site/mylib/core.py").write_text('def go(problem):\n    """Why."""\n    problem([1,\n 0,])\n')
    assert "warning" not in command(f"{RUN} --functions 1-2").err + command("summary exdata").err


def test_every_change_of_meaning_changes_the_hash(tmp_path):
    sources = [
        *(
            f"a = {value}"
            for value in ("0", "0.0", "False", "None", "''", "'#'", "b''", "[]", "()", "-0", "a")
        ),
        *(
            "f(a, b)",
            "f(a)(b)",
            "f(a=b)",
            "f((a, b))",
            "a[1:]",
            "a[:1]",
            "{**a}",
            "{None: a}",
            "f'{a}'",
            "f'{a!r}'",
        ),
        *("if a:\n b\n c", "if a:\n b\nc", "if a:\n b\nelse:\n c", "from . import a", "from .. import a"),
    ]
    hashes = set()
    for source in sources:
        (tmp_path / "a.py").write_text(source)
        hashes.add(file_version(tmp_path, "a.py").syntax)
    assert len(hashes - {""}) == len(sources)


def test_a_declaration_keeps_the_data_and_covers_only_that_change(command, tmp_path):
    install(tmp_path / "site", 1)
    command(f"{RUN} --functions 1-2")
    before = contents(tmp_path / "exdata/mine")
    install(tmp_path / "site", 1.0)
    assert "choose one" in command(f"{RUN} --declare-harmless --rerun-stale", status=2).err
    assert "they ran: f02_d02." in command(f"{RUN} --functions 1 --declare-harmless").err
    command(f"{RUN} --functions 1-2 --declare-harmless")
    assert contents(tmp_path / "exdata/mine") == before
    printed = command("summary exdata")
    assert "mylib/core.py after some tasks ran were declared harmless" in printed.out
    assert not printed.err
    install(tmp_path / "site", 2)
    assert "2 task(s) of mine are stale" in command("summary exdata").err
