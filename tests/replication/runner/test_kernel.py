"""A reader's own set-up changes nothing, under the runner or under nbval."""

import os
import shutil

import pytest

from replication.runner import kernel

pytestmark = pytest.mark.slow
CRASH = "import os; os._exit(3)\n"


@pytest.fixture(params=["personal settings", "awkward folders"])
def setup(request, tmp_path):
    if request.param == "awkward folders":
        scratch = tmp_path / ("ü" * 60)
        scratch.mkdir()
        (tmp_path / "file").touch()
        homes = ["HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME", "XDG_RUNTIME_DIR"]
        return {"TMPDIR": str(scratch), **dict.fromkeys(homes, str(tmp_path / "file/home"))}
    files = {
        ".ipython/profile_default/startup/00.py": CRASH,
        ".ipython/profile_default/ipython_config.py": CRASH,
        ".ipython/profile_default/ipython_kernel_config.py": CRASH,
        ".jupyter/jupyter_config.py": CRASH,
        "startup.py": CRASH,
        ".config/matplotlib/matplotlibrc": "text.usetex: True\nno.such.key: 1\n",
        "matplotlibrc": "savefig.dpi: 20\nbackend: nonsense\n# Latin-1: \xe9\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, "latin-1")
    return {
        "HOME": str(tmp_path),
        "IPYTHONDIR": str(tmp_path / ".ipython"),
        "JUPYTER_CONFIG_DIR": str(tmp_path / ".jupyter"),
        "PYTHONSTARTUP": str(tmp_path / "startup.py"),
        "MATPLOTLIBRC": str(tmp_path / ".config/matplotlib/matplotlibrc"),
        "MPLBACKEND": "nonsense",
        "CV_REPLICATION_OUT": str(tmp_path / "stray"),
    }


def test_the_runner_writes_the_same_notebook(suite, first_run, setup, tmp_path):
    status, text = suite.replicate("alpha", cwd=tmp_path, **setup)
    assert status == 0, text
    name = "alpha/notebook.ipynb"
    assert (tmp_path / "build" / name).read_bytes() == (first_run[0] / name).read_bytes()


def test_nbval_passes(suite, first_run, setup, tmp_path):
    shutil.copy(suite.root / "notebooks/conftest.py", tmp_path)
    shutil.copy(first_run[0] / "alpha/notebook.ipynb", tmp_path)
    nbval = ["-m", "pytest", "-q", "--nbval", "--nbval-current-env", "notebook.ipynb"]
    status, text = suite.python(*nbval, cwd=tmp_path, **setup)
    assert status == 0, text
    assert not (tmp_path / "stray").exists()


def test_with_no_short_folder_to_write_to_the_kernel_uses_ports(monkeypatch, tmp_path):
    (long := tmp_path / ("x" * 100)).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(long))
    monkeypatch.setattr(os, "access", lambda *_: False)
    with kernel.private_folder() as folder:
        assert os.path.isdir(folder)
        assert not kernel.holds_sockets(folder)


def test_a_papers_test_verdicts_sees_its_notebooks_results_and_can_fail(suite, first_run, tmp_path):
    (tmp_path / "notebooks").mkdir()
    shutil.copy(suite.root / "notebooks/conftest.py", tmp_path / "notebooks")
    shutil.copy(first_run[0] / "alpha/notebook.ipynb", tmp_path / "notebooks/alpha.ipynb")
    (tests := tmp_path / "tests/replication/alpha").mkdir(parents=True)
    (tests / "test_verdicts.py").write_text(
        "import IPython\n"
        "def test_true(): assert IPython.get_ipython().user_ns['p'].slope == 2\n"
        "def test_false(): assert IPython.get_ipython().user_ns['p'].slope == 3\n"
    )
    status, text = suite.python("-m", "pytest", "--nbval", "--nbval-current-env", cwd=tmp_path)
    assert status == 1
    assert "test_verdicts.py::test_false" in text
    assert "1 failed, 1 passed" in text


def test_an_ipython_that_ignores_safe_path_does_not_import_from_the_working_folder(suite, tmp_path):
    """Those before 9.7 do not look at the flag that -P sets."""
    (older := tmp_path / "older").mkdir()
    (older / "sitecustomize.py").write_text(
        "import sys, types\n"
        "from IPython.core import shellapp\n"
        "shellapp.sys = types.ModuleType('sys')\n"
        "vars(shellapp.sys).update(vars(sys), flags=types.SimpleNamespace(safe_path=False))\n"
    )
    (tmp_path / "pandas.py").write_text(CRASH)
    path = os.pathsep.join([str(suite.root), str(older)])
    status, text = suite.python("-P", *suite.COMMAND, "alpha", cwd=tmp_path, PYTHONPATH=path)
    assert status == 0, text
