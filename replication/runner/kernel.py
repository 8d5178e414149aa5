"""A Jupyter kernel that takes nothing from the reader's IPython, Jupyter or matplotlib set-up.

The runner and nbval both start it with `COMMAND`, under `environment`.
"""

import gc
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from importlib import import_module

# Named in full, because an installed `python3` kernel may be any interpreter.
COMMAND = [
    sys.executable, "-P", "-m", "replication.runner.kernel",
    "--log-level=CRITICAL", "--HistoryManager.enabled=False",
    "--InteractiveShellApp.ignore_cwd=True",  # before 9.7, IPython takes no notice of -P
    "-f", "{connection_file}",
]  # fmt: skip

_PERSONAL = (
    "IPYTHON", "IPY_", "IPYKERNEL", "JUPYTER", "MATPLOTLIBRC", "PYTHONSTARTUP", "PYTHONWARNINGS",
    "PYTHONDEVMODE", "NUMBA_DISABLE_JIT", "CV_REPLICATION_",
)  # fmt: skip
_LONGEST_FOLDER = 80  # bytes: a socket's whole path may have 103 on macOS and 107 on Linux


@contextmanager
def private_folder() -> Iterator[str]:
    """An empty folder for one kernel, short enough for its sockets if any such can be made."""
    places = [tempfile.gettempdir(), os.environ.get("XDG_RUNTIME_DIR", ""), "/tmp", "/var/tmp"]
    usable = (p for p in places if holds_sockets(p + "/cv-12345678") and os.access(p, os.W_OK))
    with tempfile.TemporaryDirectory(prefix="cv-", dir=next(usable, None)) as folder:
        yield folder


def holds_sockets(folder: str) -> bool:
    return os.name == "posix" and len(os.fsencode(folder)) <= _LONGEST_FOLDER


def environment(folder: str) -> dict[str, str]:
    """This process's variables, with personal settings pointed at the private `folder`."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_PERSONAL)}
    settings = ["IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"]
    return {
        **kept,
        **dict.fromkeys(settings, folder),
        "CVLIB_PROGRESS": "0",  # whether a bar appears depends on the machine's speed
        "MATPLOTLIBRC": os.devnull,
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        # Threads would compete with the other notebooks, and reorder sums.
        **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
    }


def import_matplotlib() -> None:
    """From the private folder: a matplotlibrc in the working one would outrank all settings."""
    with chdir(os.environ["IPYTHONDIR"]):
        import_module("matplotlib")


def _launch() -> None:
    from ipykernel import kernelapp  # the runner itself has no use for it

    class IPKernelApp(kernelapp.IPKernelApp):
        """It also skips the files in /etc/ipython and the like, which no variable turns off."""

        def load_config_file(self, *arguments: object, **options: object) -> None:
            pass

        def init_code(self) -> None:
            pass

    gc.set_threshold(50_000)  # at the default, collecting takes a twentieth of a notebook's time
    import_matplotlib()
    IPKernelApp.launch_instance()


if __name__ == "__main__":
    _launch()
