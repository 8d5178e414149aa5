import sys

import nbformat
import pytest

from replication.runner import kernel
from replication.runner.execute import CellFailure, Execution

pytestmark = pytest.mark.slow


def run(folder, source):
    spec = {"name": "python3", "language": "python", "display_name": "Python 3"}
    cells = [nbformat.v4.new_code_cell(source)]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": spec})
    nbformat.write(notebook, folder / "in.ipynb")
    Execution(folder / "in.ipynb", {}, lambda _: None).run({}, folder / "out.ipynb")


def test_what_a_kernel_writes_as_it_shuts_down_stays_off_the_terminal(tmp_path, capfd):
    marker = tmp_path / "written"
    run(
        tmp_path,
        f"""import atexit, os, pathlib
@atexit.register
def complain():
    os.write(1, b"noise"), os.write(2, b"noise")
    pathlib.Path({str(marker)!r}).touch()""",
    )
    assert marker.exists()
    assert "noise" not in "".join(capfd.readouterr())


def test_a_kernel_that_cannot_start_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel, "COMMAND", [sys.executable, "-c", "import no_such_kernel"])
    with pytest.raises(CellFailure, match="(?s)before its first cell.*named 'no_such_kernel'"):
        run(tmp_path, "1")
