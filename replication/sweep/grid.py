"""The points of a sweep. All are checked before any is run."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from replication.papers import Paper
from replication.parameters import MOST_RUNS, BaseParameters, Refusal, Swept, refuse_unknown

_LONGEST_NAME = 120  # of a folder


@dataclass(frozen=True, eq=False)
class Point:
    paper: Paper
    parameters: BaseParameters
    swept: Mapping[str, Any]  # those of its parameters that the sweep sets, as checked

    @property
    def label(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.swept.items())

    @property
    def folder(self) -> str:
        """It depends on the values alone, so a wider sweep finds a narrower one's runs."""
        values = (f"{name}={_compact(value)}" for name, value in sorted(self.swept.items()))
        name = ",".join([self.paper.name, *values])
        plain = re.sub(r"[^a-z0-9_.,=+-]", "_", name)
        if plain == name and len(name) <= _LONGEST_NAME:
            return name
        return f"{plain[: _LONGEST_NAME - 13]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"


def _compact(value: Any) -> str:
    return "+".join(map(str, value)) if isinstance(value, list) else str(value)


def points(papers: Sequence[Paper], given: Mapping[str, Any], *, named: bool) -> list[Point]:
    """Each paper gets every combination of the `Swept` parameters that it has.

    A paper that has none of them is run once if it was `named`, and is otherwise left out.
    """
    refuse_unknown(given, {name for paper in papers for name in paper.model.model_fields})
    if isinstance(given.get("workers"), Swept):
        raise Refusal("workers changes no result, so there is nothing to sweep. Set it with -p.")
    own = {p: {k: v for k, v in given.items() if k in p.model.model_fields} for p in papers}
    axes = {p: {k: v.values for k, v in own[p].items() if isinstance(v, Swept)} for p in papers}
    chosen = [paper for paper in papers if axes[paper] or named]
    for name in given.keys() - {name for paper in chosen for name in own[paper]}:
        raise Refusal(f"no paper that this sweep runs has the parameter {name!r}. Name the papers.")
    runs = sum(math.prod(map(len, axes[paper].values())) for paper in chosen)
    if runs > MOST_RUNS:
        raise Refusal(
            f"this sweep has {runs:,} runs, past the limit of {MOST_RUNS:,}. Sweep fewer values."
        )
    return [point for paper in chosen for point in _grid(paper, own[paper], axes[paper])]


def _grid(paper: Paper, given: Mapping[str, Any], axes: Mapping[str, list[Any]]) -> list[Point]:
    found: dict[str, Point] = {}
    fixed = {**paper.defaults(), **given}
    for values in product(*axes.values()):
        typed = dict(zip(axes, values, strict=True))
        try:
            parameters = paper.model.checked(fixed | typed)
        except Refusal as refusal:
            where = ", ".join(f"{name} = {str(value)[:60]}" for name, value in typed.items())
            raise Refusal(f"{paper.name}{where and ' at ' + where}: {refusal}") from None
        point = Point(paper, parameters, {name: getattr(parameters, name) for name in axes})
        if found.setdefault(point.folder, point) is not point:
            raise Refusal(f"the sweep has {point.label} twice. Give each value once.")
    return list(found.values())
