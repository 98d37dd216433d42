"""Short labels for figures, which keep the part in which names differ."""

import re
from collections.abc import Callable, Iterator, Sequence

_ALIKE = 7  # names are alike if they agree in so many letters, which is all that cocopp's LaTeX tables show


def short_labels(names: Sequence[str], width: int, simplify: Callable[[str], str]) -> list[str]:
    """A simplified label of at most `width` letters for each name. No two are equal, in any case."""
    labels = [_cut(simplify(name), width) for name in names]
    starts = [label[:_ALIKE].lower() for label in labels]
    alike = [place for place, start in enumerate(starts) if starts.count(start) > 1]
    if not alike:
        return labels
    for candidates in _ever_shorter([names[place] for place in alike]):
        trial = labels.copy()
        for place, candidate in zip(alike, candidates, strict=True):
            trial[place] = simplify(candidate) if candidate else labels[place]
        fits = all(len(trial[place]) <= width for place in alike)
        if fits and len({label.lower() for label in trial}) == len(trial):
            return trial
    return [simplify(f"{place} {name}")[:width] for place, name in enumerate(names, 1)]


def _cut(label: str, width: int) -> str:
    """A label that is too long loses its middle, and shows that."""
    end = (width - 3) // 3
    return label if len(label) <= width else f"{label[: width - 3 - end]}...{label[-end:]}"


def _ever_shorter(names: list[str]) -> Iterator[list[str]]:
    yield names
    for word in r"[^\s/\\()]+", r"[^\s/\\()=]+", r"[^\s/\\()=_-]+":  # ever smaller words
        words = [re.findall(word, name) or [name] for name in names]
        common = set(words[0]).intersection(*words)
        yield [" ".join([first, *(w for w in rest if w not in common)]) for first, *rest in words]
        yield [" ".join(w for w in own if w not in common) for own in words]
