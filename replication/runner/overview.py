"""The pictures that open the README and the report: one from each paper that offers one.

A paper offers one by naming, as `overview` in its paper.toml, the tables that the function
`overview(axes, *frames)` of its `figures` needs.
"""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

from replication.papers import Paper, all_papers
from replication.runner import kernel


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
    """A PNG for each paper that has one. A reader's settings do not reach them."""
    if not (found := sources(root)):
        return {}
    with kernel.private_folder() as folder:
        environment = kernel.environment(folder) | {"MPLBACKEND": "agg"}
        command = [sys.executable, "-P", "-m", "replication.runner.overview", str(root), folder]
        done = subprocess.run(command, env=environment, capture_output=True)
        if not done.returncode:
            return {paper.name: Path(folder, f"{paper.name}.png").read_bytes() for paper in found}
    cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    print(f"The report has no opening figure: {cause}", file=sys.stderr)
    return {}


def _draw(root: Path, folder: Path) -> None:
    kernel.import_matplotlib()
    import pandas as pd

    from replication.figures import canvas, render

    for paper, files in sources(root).items():
        figure, (axes,) = canvas()
        figure.set_size_inches(4.8, 3.7)
        import_module(f"replication.{paper.name}.figures").overview(axes, *map(pd.read_csv, files))
        axes.set_title(f"{paper.label}\n{axes.get_title()}")
        (folder / f"{paper.name}.png").write_bytes(render(figure, "png"))


if __name__ == "__main__":
    _draw(*map(Path, sys.argv[1:]))
