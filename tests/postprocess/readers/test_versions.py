import pytest

from coco_acid.postprocess.readers import versions


@pytest.fixture
def version_of(tmp_path, monkeypatch):
    """The version of solvers that consist of this source, as a new process would find it."""

    def forget():
        for function in versions.own_version, versions.own_label, versions._solver_sources:
            function.cache_clear()

    def find(source):
        (tmp_path / "solver.py").write_text(source)
        forget()
        return versions.own_version()

    monkeypatch.setattr(versions, "SOLVERS_FOLDER", tmp_path)
    yield find
    forget()


def test_only_a_change_of_the_solvers_code_is_a_new_version(version_of):
    first, commented, changed, again = map(version_of, ["step = 1", "step = 1  # a", "step = 2", "step = 1"])
    assert first == again != commented
    assert first.is_like(commented)
    assert not first.is_like(changed)


@pytest.mark.parametrize("damage", [b"", b"0123", b"\xff" * 16])
def test_a_damaged_copy_of_the_hash_is_ignored(version_of, tmp_path, damage):
    first = version_of("step = 1")
    (kept,) = (tmp_path / "__pycache__").iterdir()
    kept.write_bytes(damage)
    assert version_of("step = 1") == first
