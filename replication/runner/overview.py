"""The pictures that open the README and the report: one from each paper that offers one.

A paper offers one by naming, as `overview` in its paper.toml, the tables that the function
`overview(axes, *frames)` of its `figures` needs.
"""

from importlib import import_module
from pathlib import Path
from typing import Any

from replication.papers import Paper, all_papers
from replication.runner.drawing import drawn


def sources(root: Path) -> dict[Paper, list[Path]]:
    """The papers under `root` whose tables are all there."""
    wanted = {
        paper: [root / paper.name / "tables" / name for name in paper.about.get("overview", [])]
        for paper in all_papers()
    }
    return {
        paper: files for paper, files in wanted.items() if files and all(map(Path.is_file, files))
    }


def overview(root: Path) -> dict[str, bytes]:
    """A PNG for each paper that has one."""
    return drawn(_figures, root) if sources(root) else {}


def _figures(root: Path) -> dict[str, Any]:
    import pandas as pd

    from replication.figures import canvas  # matplotlib is loaded only where `drawn` runs this

    found = {}
    for paper, files in sources(root).items():
        found[paper.name], (axes,) = canvas()
        found[paper.name].set_size_inches(4.8, 3.7)
        import_module(f"replication.{paper.name}.figures").overview(axes, *map(pd.read_csv, files))
        axes.set_title(f"{paper.label}\n{axes.get_title()}")
    return found
