"""Writes the data that cocopp is to read: only checked trials, and under harmless names.

cocopp unpickles files that it finds, writes beside its input, and pastes names into HTML as they are.
"""

import re
from pathlib import Path

from ..data import Algorithm, Entry
from ..names import ascii_name
from ..readers.coco_files import read_text, split_blocks, without_cut_line
from .labels import short_labels

LABEL_WIDTH = 18  # cocopp cuts the labels of its scatter plots to this length
_DELETED_WORDS = re.compile(r"data|Data|DATA|noiseless|\.tar|\.tgz|\.zip")


def write_input(algorithms: list[Algorithm], scratch: Path) -> dict[str, str]:
    """Returns each algorithm's label by its name. The label is also its folder in `scratch`."""
    names = [algorithm.name for algorithm in algorithms]
    labels = short_labels(names, LABEL_WIDTH, _harmless)
    for algorithm, label in zip(algorithms, labels, strict=True):
        for number, entry in enumerate(algorithm.entries):
            _write_entry(entry, label, scratch / label, str(number))
    return dict(zip(names, labels, strict=True))


def _harmless(name: str) -> str:
    """A word that cocopp would delete from a label loses only its last letter."""
    return _DELETED_WORDS.sub(lambda word: f"{word[0][:-1]}_", ascii_name(name))


def _write_entry(entry: Entry, label: str, folder: Path, stem: str) -> None:
    header = {"suite": entry.suite.name}
    for key in "coco_version", "logger", "data_format", "indicator", "folder":
        if value := entry.header.get(key, "").strip("'"):
            header[key] = ascii_name(value)
    fields = ", ".join(f"{key} = '{value}'" for key, value in header.items())
    listing = ", ".join([f"{stem}.dat", *entry.listing])
    if entry.suite.objectives == 1:
        problem = f"funcId = {entry.function}, DIM = {entry.dimension}, Precision = 1e-08"
        info = f"{problem}, algId = '{label}', {fields}\n%\n{listing}\n"
    else:
        problem = f"function = {entry.function}, dim = {entry.dimension}"
        info = f"algorithm = '{label}', {fields}\n%\n{problem}, {listing}\n"

    data_folder = folder / header.get("folder", "")  # its name tells cocopp a bi-objective function's group
    data_folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{stem}.info").write_text(info, encoding="utf-8")
    for suffix in ".dat", ".tdat":
        (data_folder / f"{stem}{suffix}").write_text(_trials_text(entry, suffix), encoding="utf-8")


def _trials_text(entry: Entry, suffix: str) -> str:
    text = read_text(entry.data_file.with_suffix(suffix), entry.origin)
    blocks = split_blocks(text if ":" in entry.listing[-1] else without_cut_line(text))
    lines = []
    for trial, place in zip(entry.trials, entry.blocks, strict=True):
        if place < len(blocks):
            reference = f" instance = {trial.instance}, reference value = {trial.reference_hypervolume}"
            lines += ["%" + reference * (trial.reference_hypervolume is not None)]
            lines += [line for _, line in blocks[place]]
    return "".join(f"{line}\n" for line in lines)
