import json
import re
import shutil
import signal
from pathlib import Path

import nbformat
import pytest

from replication.papers import read_rows
from replication.parameters import Refusal
from replication.runner.output import Output
from tests.replication.conftest import TOY_CELLS, contents, wait_until

pytestmark = pytest.mark.slow


def test_a_run_writes_the_documented_files(first_run):
    build, text = first_run
    run = json.loads((build / "alpha/run.json").read_text())
    assert set(run["files"]) >= {
        "claims.csv", "notebook.ipynb", "notebook.html",
        "tables/draws.csv", "tables/draws.tex", "figures/line.png", "figures/line.pdf",
    }  # fmt: skip
    assert run["parameters"] == {"seed": 1, "workers": 1, "slope": 2.0, "fault": 0}
    assert {"numpy", "papermill"} <= run["versions"].keys()
    assert list(read_rows(build / "alpha/claims.csv")[0]) == [
        "id", "where", "published", "computed", "exact", "verdict", "note", "finding", "kind",
    ]  # fmt: skip
    assert len(run["cell_seconds"]) == len(TOY_CELLS)
    assert min(run["cell_seconds"]) >= 0
    assert "image/png" in (build / "alpha/notebook.ipynb").read_text()
    assert "1 reproduced" in text
    assert "index.html" in text


def test_text_stays_text(first_run):
    folder = first_run[0] / "alpha"
    assert "'=1+1 <i>&_%" in (folder / "tables/draws.csv").read_text()
    assert r"=1+1 $<$i$>$\&\_\%" in (folder / "tables/draws.tex").read_text()
    assert "<td>=1+1 &lt;i&gt;&amp;_%</td>" in (folder / "notebook.html").read_text()
    assert "&lt;Toy&gt;" in (first_run[0] / "index.html").read_text()


def test_a_rerun_is_identical_and_keeps_the_users_files(suite, build):
    (build / "alpha/tables/mine.txt").write_text("keep")
    before = contents(build / "alpha")
    assert suite.replicate("alpha", cwd=build.parent)[0] == 0
    after = contents(build / "alpha")
    del before["run.json"], after["run.json"]
    assert after == before
    assert "only alpha 2000" in (build / "index.html").read_text()


def test_one_failure_spares_its_old_output_and_the_other_paper(suite, build):
    before = contents(build / "alpha")
    status, text = suite.replicate("-p", "fault", "1", "-p", "slope", "-3e0", cwd=build.parent)
    assert status == 1
    assert "In [6] (if p.fault == 1:): ZeroDivisionError" in text
    assert "Traceback" not in text
    assert contents(build / "alpha") == before
    assert read_rows(build / "beta/claims.csv")[0]["verdict"] == "differs"
    page = (build / "index.html").read_text()
    assert "alpha 2000 failed in this run" in page
    assert "slope = -3.0" in page
    assert "The line rises." in before["notebook.html"].decode()
    assert "The line rises." not in (build / "beta/notebook.html").read_text()


def test_a_dead_kernel_and_an_early_exit_are_failures(suite, build):
    before = contents(build / "alpha"), contents(build / "beta")
    status, text = suite.replicate("-p", "fault", "2", "-p", "trouble", "3", cwd=build.parent)
    assert status == 1
    assert "(if p.fault == 1:): the kernel died" in text
    assert "(if p.trouble == 1:): it called sys.exit" in text
    assert (contents(build / "alpha"), contents(build / "beta")) == before


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_the_last_output_and_no_kernel(suite, build, blow):
    before, marker = contents(build / "alpha"), build.parent / "asleep"
    process = suite.start(*suite.COMMAND, "alpha", "-p", "fault", "4", cwd=build.parent)
    wait_until(lambda: process.poll() is not None or (marker.exists() and marker.read_text()))
    with pytest.raises(Refusal, match="another run"), Output(build).claimed([]):
        pass
    process.send_signal(blow)
    text = process.communicate()[0]
    assert process.returncode == (-9 if blow == signal.SIGKILL else 130)
    assert blow == signal.SIGKILL or "(if p.fault == 1:): the run was interrupted" in text
    assert contents(build / "alpha") == before
    kernel = Path("/proc", marker.read_text(), "cwd")
    wait_until(lambda: not kernel.exists())
    with Output(build).claimed(["alpha"]):
        assert not list(build.glob(".cv-replicate/*.next"))


def test_a_kill_in_the_middle_of_publishing_is_undone(build):
    before = contents(build / "alpha")
    (build / "alpha").rename(build / ".cv-replicate/alpha.previous")
    with Output(build).claimed(["alpha"]):
        assert contents(build / "alpha") == before


@pytest.mark.parametrize("name", ["index.html", "alpha/claims.csv", "alpha"])
def test_a_users_file_in_the_way_is_refused_not_replaced(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(Refusal, match="in the way"), Output(tmp_path).claimed(["alpha"]):
        pass
    assert (tmp_path / name).read_text() == "mine"


def test_a_verdict_that_departs_from_the_record_fails(suite, tmp_path):
    record = suite.root / "replication/beta/recorded.csv"
    original = record.read_text()
    record.write_text(original.replace("reproduced", "refuted"))
    try:
        status, text = suite.replicate("beta", cwd=tmp_path)
    finally:
        record.write_text(original)
    assert status == 1
    assert "slope is reproduced, recorded as refuted" in text


def test_bare_papermill_runs_and_refuses_a_misspelt_name(suite, first_run, tmp_path):
    source = first_run[0] / "alpha/notebook.ipynb"
    papermill = ("-m", "papermill", source, "out.ipynb", "-p")
    assert suite.python(*papermill, "seed", "1e3", cwd=tmp_path)[0] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["out.ipynb"]
    status, text = suite.python(*papermill, "sede", "2", cwd=tmp_path)
    assert status != 0
    assert "unknown parameter 'sede'. Did you mean 'seed'?" in text


def test_nbval_catches_each_kind_of_change_and_names_it(suite, first_run, tmp_path):
    changes = {
        "intact": ("ranged=[6.0]", "ranged=[6.5]", ""),  # within its range on record
        "ranged": ("ranged=[6.0]", "ranged=[7.5]", "series 'ranged'"),
        "printed": ('rng("draw").random(1)', 'rng("draw").random(1) * 1.01', "series 'draw'"),
        "exact": ("1 / 3", "1.001 / 3", "recorded as 0.3333333, and is now 0.3336667"),
        "scaled": ("[0, p.slope],", "[0, p.slope * 1.05],", "recorded as 2, and is now 2.1"),
        "dropped": ('axes.plot([0, 1], [1, 1], label="level")', "", "level: y': is recorded, and"),
        "verdict": ('"2.0", p.slope', '"2.2", p.slope', "slope is differs, recorded as reproduced"),
    }
    shutil.copy(suite.root / "notebooks/conftest.py", tmp_path)
    for name, (old, new, _) in changes.items():
        notebook = nbformat.read(first_run[0] / "alpha/notebook.ipynb", as_version=4)
        for cell in notebook.cells:
            cell.source = cell.source.replace(old, new)
        nbformat.write(notebook, tmp_path / f"{name}.ipynb")
    status, text = suite.python(
        "-m", "pytest", "--nbval", "--nbval-current-env", "-q", cwd=tmp_path
    )
    assert status == 1
    assert set(re.findall(r"^FAILED (\w+)", text, re.M)) == set(changes) - {"intact"}
    assert all(message in text for *_, message in changes.values())
