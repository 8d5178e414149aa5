"""What the runs of a sweep found, joined into tables and compared."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from replication.papers import CLAIM_COLUMNS, HEADLINE_COLUMNS, read_rows
from replication.sweep.grid import Point
from replication.text import csv_text

TABLES = {"claims.csv": CLAIM_COLUMNS, "headlines.csv": HEADLINE_COLUMNS}


@dataclass(frozen=True, eq=False)
class Result:
    point: Point
    failure: str
    tables: Mapping[str, list[dict[str, str]]]

    @classmethod
    def read(cls, point: Point, root: Path, failure: str) -> Self:
        """After a failure the folder may hold an older run, which is not this point's."""
        rows = {name: [] if failure else read_rows(root / point.folder / name) for name in TABLES}
        return cls(point, failure, rows)


def joined(results: Sequence[Result], table: str) -> str:
    """Every run's lines of one table, each after its paper and the values of the sweep."""
    swept = list(dict.fromkeys(name for result in results for name in result.point.swept))
    taken = {"paper", "folder", *TABLES[table]}
    titles = [f"{name} (parameter)" if name in taken else name for name in swept]
    lines = [["paper", *titles, *TABLES[table], "folder"]]
    for result in results:
        point = result.point
        values = [str(point.swept.get(name, "")) for name in swept]
        for row in result.tables[table]:
            lines.append([point.paper.name, *values, *row.values(), str(point.folder)])
    return csv_text(lines)


def along(name: str, points: Sequence[Point]) -> dict[str, list[Point]]:
    """The points, in groups within which only `name` differs. The key gives the other values."""
    groups = defaultdict(list)
    for point in points:
        others = ", ".join(f"{k} = {value}" for k, value in point.swept.items() if k != name)
        groups[others].append(point)
    return groups


def changes_with(outcomes: Mapping[Point, Hashable]) -> list[str]:
    """The parameters that change the outcome when nothing else changes."""
    points = list(outcomes)
    return [
        name
        for name in (points[0].swept if points else ())
        if any(len({outcomes[p] for p in group}) > 1 for group in along(name, points).values())
    ]
