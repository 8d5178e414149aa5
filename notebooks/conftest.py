"""How nbval runs the notebooks: in the runner's kernel, which ignores a reader's own settings."""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import nbformat
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from replication.runner import kernel
from replication.text import HELD

_CLEANUP = ExitStack()
_FOLDER = _CLEANUP.enter_context(kernel.private_folder())
_PATIENCE = 600  # seconds, so that a busy machine only takes longer
_RUN_TESTS = """
import contextlib, io, os, pytest
os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
with contextlib.redirect_stdout(io.StringIO()) as report:
    status = pytest.main(["-qs", "--color=no", "-pno:cacheprovider", "-pno:faulthandler", {path!r}])
assert status == 0, report.getvalue()
"""


def pytest_unconfigure() -> None:
    _CLEANUP.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup() -> Iterator[None]:
    # The notebooks already run side by side, so a pool in each would only add its imports.
    variables = kernel.environment(_FOLDER) | {"CV_REPLICATION_CORES": "1"}
    with (
        mock.patch.dict(os.environ, variables, clear=True),
        mock.patch("ipykernel.kernelspec.make_ipkernel_cmd", return_value=kernel.COMMAND),
    ):
        return (yield)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    cells = [item for item in items if isinstance(item, IPyNbCell)]
    for cell in cells:
        config.option.nbval_kernel_startup_timeout = cell.output_timeout = _PATIENCE
        cell.parent.sanitize_patterns.update(dict.fromkeys(HELD, "held by the record"))
    for notebook, last in {cell.parent: cell for cell in cells}.items():
        _lend_results(notebook, last, items)


def _lend_results(notebook: IPyNbFile, last: IPyNbCell, items: list[pytest.Item]) -> None:
    """A paper's test_verdicts.py needs the notebook's reruns, so it moves into that kernel."""
    path = Path(__file__).parents[1] / "tests/replication" / notebook.path.stem / "test_verdicts.py"
    if any(item.path == path for item in items):
        items[:] = [item for item in items if item.path != path]
        cell = nbformat.v4.new_code_cell(_RUN_TESTS.format(path=str(path)))
        tests = IPyNbCell.from_parent(
            notebook,
            name=path.name,
            cell_num=last.cell_num + 1,
            cell=cell,
            options=defaultdict(bool),
        )
        tests.output_timeout = _PATIENCE
        items.insert(items.index(last) + 1, tests)
