"""The figure that opens the README and the report: a panel from each paper that offers one.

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


def overview(root: Path) -> bytes:
    """The PNG, or nothing if no panel can be drawn. A reader's settings do not reach it."""
    if not sources(root):
        return b""
    with kernel.private_folder() as folder:
        environment = kernel.environment(folder) | {"MPLBACKEND": "agg"}
        command = [sys.executable, "-P", "-m", "replication.runner.overview", str(root)]
        done = subprocess.run(command, env=environment, capture_output=True)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        print(f"The report has no opening figure: {cause}", file=sys.stderr)
        return b""
    return done.stdout


def _draw(root: Path) -> bytes:
    kernel.import_matplotlib()
    import pandas as pd

    from replication.figures import canvas, render

    found = sources(root)
    columns = min(2, len(found))
    figure, panels = canvas(columns, -(-len(found) // columns))
    for axes, (paper, files) in zip(panels, found.items(), strict=False):
        import_module(f"replication.{paper.name}.figures").overview(axes, *map(pd.read_csv, files))
        axes.set_title(f"{paper.label}\n{axes.get_title()}")
    for axes in panels[len(found) :]:
        axes.remove()
    return render(figure, "png")


if __name__ == "__main__":
    sys.stdout.buffer.write(_draw(Path(sys.argv[1])))
