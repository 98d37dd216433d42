"""A small archive in the layout of COCO's, served on loopback."""

import functools
import hashlib
import http.server
import shutil
import threading
from pathlib import Path

import pytest

from coco_acid.postprocess.measures.published import Published, Rank
from coco_acid.postprocess.readers.online_archive import matches

REDIRECT = """
import urllib.request
retrieve = urllib.request.urlretrieve
def on_loopback(url, *arguments):
    return retrieve("http://127.0.0.1:{port}" + url.rpartition("data-archive")[2], *arguments)
urllib.request.urlretrieve = on_loopback
"""


@pytest.fixture
def publish(exdata, tmp_path, monkeypatch):
    root, rows = tmp_path / "served", []
    (root / "bbob").mkdir(parents=True)

    def add(name):
        path = Path(shutil.make_archive(tmp_path / "data", "gztar", exdata / "ipop/f01_d02"))
        rows.append((f"bbob/{name}.tgz", hashlib.sha256(path.read_bytes()).hexdigest(), 1))
        for folder in root, *(root / f"bbob{suffix}" for suffix in suffixes), root / "test":
            folder.mkdir(exist_ok=True)
            (folder / "coco_archive_definition.txt").write_text(repr(rows if folder == root else []))
        return path.rename(root / f"bbob/{name}.tgz")

    suffixes = "", "-noisy", "-biobj", "-largescale", "-mixint", "-constrained", "-boxed"
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=root)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (tmp_path / "sitecustomize.py").write_text(REDIRECT.format(port=server.server_port))
        for name, value in {
            "PYTHONPATH": tmp_path,
            "XDG_CACHE_HOME": tmp_path / "cache",
            "no_proxy": "*",
        }.items():
            monkeypatch.setenv(name, str(value))
        yield add
        server.shutdown()


def test_downloads_recover_from_an_old_index_and_a_damaged_file(publish, command, exdata, tmp_path):
    against = f"summary {exdata}/acid --against"
    publish("FIRST-ES_doe_noiseless")
    assert "acid against ipop" in command(f"{against} 'FIRST-ES doe'").out
    publish("SECOND_doe")
    assert "acid against ipop" in command(f"{against} second-doe").out

    (cached,) = tmp_path.glob("cache/**/SECOND_doe.tgz")
    cached.write_bytes(cached.read_bytes()[:100])
    assert "acid against ipop" in command(f"{against} SECOND_doe").out

    publish("THIRD").unlink()
    errors = command(f"{against} THIRD", status=2).err
    assert "answers 404" in errors
    assert "offline" not in errors
    assert "no name" in command(f"{against} FOURTH", status=2).err


# File names as the archive's index has them.
PATHS = [
    "bbob/2009/BIPOP-CMA-ES_hansen_noiseless.tgz",
    "bbob/2009/BFGS_ros_noiseless.tgz",
    "bbob/2012/DE-BFGS_voglis_noiseless.tgz",
    "bbob/2014-others/BFGS-scipy-Baudis.tgz",
    "bbob/2014-others/L-BFGS-B-scipy-Baudis.tgz",
    "bbob-largescale/2019/CMA_Varelas_largescale.tgz",
    "bbob-largescale/2019/VD-CMA_Varelas_largescale.tgz",
]


@pytest.mark.parametrize(
    ("published", "place"),
    [("BIPOP-CMA-ES hansen noiseless", 0), ("BFGS-scipy-Baudis", 3), ("CMA largescale Varelas", 5)],
)
def test_a_printed_name_finds_its_file(published, place):
    line = Rank(1, 1, Published(published, 0.5), None, None, 0.6, ()).neighbours()
    assert matches(line.removeprefix("published leader: ").removesuffix(" 0.500"), PATHS) == [PATHS[place]]


def test_parts_of_names_still_match():
    assert matches("2012/DE", PATHS) == [PATHS[2]]
    assert len(matches("bfgs", PATHS)) == 4
