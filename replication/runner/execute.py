"""Run one notebook through papermill, on this interpreter, and tidy the result."""

import os
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.exceptions import PapermillExecutionError

from replication.runner import kernel

_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
_LOG_LINES = 5
_PATIENCE = 600  # seconds for a kernel to start on a busy machine; one that dies fails at once


class CellFailure(Exception):
    """A notebook did not run to its end. The message names the cell and the cause."""


class Execution:
    """One notebook's run, which another thread may stop."""

    def __init__(
        self, notebook: Path, environment: Mapping[str, str], on_cell: Callable[[int], Any]
    ) -> None:
        self._notebook, self._environment, self._on_cell = notebook, environment, on_cell
        self._manager: Any = None
        self._cells, self._source, self._last_words = 0, "", ""
        self.stopped = False
        self.cell_seconds: list[float] = []  # of each code cell, once the run has ended

    def run(self, parameters: dict[str, Any], output: Path, *, without: str = "") -> None:
        """Cells of prose that have the tag `without` are left out of the output."""
        if self.stopped:
            raise CellFailure("not started: the run was interrupted")
        try:
            with kernel.private_folder() as folder, self._kernel_log(folder) as log:
                executed = papermill.execute_notebook(
                    # papermill reads braces in a path as a template.
                    *(
                        str(p).replace("{", "{{").replace("}", "}}")
                        for p in (self._notebook, output)
                    ),
                    parameters=parameters,
                    start_timeout=_PATIENCE,
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    kernel_manager_class=self._manager_class(folder, log),
                    on_cell_execute=self._cell_started,
                )
        except PapermillExecutionError as error:
            raise self._failure(f"{error.ename}: {error.evalue}") from None
        except DeadKernelError:
            cause = "the kernel died: it was killed, or ran out of memory"
            raise self._failure(cause + self._last_words) from None
        except Exception as error:
            raise self._failure(f"{type(error).__name__}: {error}{self._last_words}") from None
        code = [cell for cell in executed.cells if cell.cell_type == "code"]
        self.cell_seconds = [round(cell.metadata.papermill.duration or 0, 2) for cell in code]
        if len(code) > self._cells or any(o.output_type == "error" for o in code[-1].outputs):
            raise self._failure("it called sys.exit, so the notebook did not finish")
        executed.cells = [
            cell
            for cell in executed.cells
            if cell.cell_type == "code" or without not in cell.metadata.get("tags", [])
        ]
        nbformat.write(tidy(executed), output)

    def stop(self) -> None:
        self.stopped = True
        process = getattr(getattr(self._manager, "provisioner", None), "process", None)
        if process and process.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    @contextmanager
    def _kernel_log(self, folder: str) -> Iterator[BinaryIO]:
        """Where the kernel's process writes, in place of the reader's terminal.

        A healthy ipykernel sometimes prints a traceback as it shuts down. The log's end is
        shown only if the kernel fails.
        """
        path = Path(folder, "kernel.log")
        with path.open("wb") as log:
            try:
                yield log
            finally:
                lines = path.read_text("utf-8", errors="replace").strip().splitlines()[-_LOG_LINES:]
                if lines:
                    self._last_words = "\n      ".join(["\n    The kernel last wrote:", *lines])

    def _cell_started(self, cell: Any, cell_index: int) -> None:
        self._cells, self._source = self._cells + 1, cell.source
        self._on_cell(self._cells)
        if self.stopped:
            self.stop()

    def _failure(self, cause: str) -> CellFailure:
        cause = "the run was interrupted" if self.stopped else cause
        if not self._cells:
            return CellFailure(f"failed before its first cell: {cause}")
        first_line = self._source.strip().partition("\n")[0][:70]
        return CellFailure(f"failed in cell In [{self._cells}] ({first_line}): {cause}")

    def _manager_class(self, folder: str, log: BinaryIO) -> type[AsyncKernelManager]:
        execution, environment = self, {**kernel.environment(folder), **self._environment}

        class Manager(AsyncKernelManager):
            kernel_spec = KernelSpec(argv=kernel.COMMAND, language="python")

            def __init__(self, **options: Any) -> None:
                if kernel.holds_sockets(folder):  # kernels that start together can clash over ports
                    options.update(transport="ipc", ip=os.path.join(folder, "k"))
                super().__init__(**options)
                execution._manager = self

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options, env=environment, stdout=log, stderr=log)

        return Manager


def tidy(notebook: Any) -> Any:
    """Drop what differs between two runs with the same results."""
    notebook.metadata = nbformat.from_dict(_METADATA)
    for index, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags")
        cell.id, cell.metadata = f"cell-{index}", nbformat.from_dict({"tags": tags} if tags else {})
        if cell.cell_type != "code":
            continue
        merged: list[Any] = []
        for output in cell.outputs:
            if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
                merged[-1].text += output.text
            else:
                merged.append(output)
        cell.outputs = merged
    return notebook
