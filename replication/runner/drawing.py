"""Figures for the runner's own pages. They are drawn apart, where no reader's settings reach."""

import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from replication.runner import kernel


def drawn(draw: Callable[[Any], Mapping[str, Any]], argument: Any) -> dict[str, bytes]:
    """A PNG for each figure in `draw(argument)`. A page is worth having without, so none fails."""
    with kernel.private_folder() as folder:
        environment = kernel.environment(folder) | {"MPLBACKEND": "agg"}
        result = Path(folder, "pictures")
        command = [sys.executable, "-P", "-m", "replication.runner.drawing", str(result)]
        task = pickle.dumps((draw, argument))
        done = subprocess.run(command, env=environment, input=task, capture_output=True)
        if not done.returncode:
            return pickle.loads(result.read_bytes())
    cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    print(f"The page has no figures of its own: {cause}", file=sys.stderr)
    return {}


def _draw(result: Path) -> None:
    kernel.import_matplotlib()
    from replication.figures import render

    draw, argument = pickle.load(sys.stdin.buffer)
    pictures = {name: render(figure, "png") for name, figure in draw(argument).items()}
    result.write_bytes(pickle.dumps(pictures))


if __name__ == "__main__":
    _draw(Path(sys.argv[1]))
