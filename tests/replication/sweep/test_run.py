import re
import shutil
import signal
import subprocess
from urllib.parse import unquote

import pytest

from replication.papers import PACKAGE, read_rows
from tests.replication.conftest import Suite, contents, wait_until

pytestmark = pytest.mark.slow
SWEEP = ("alpha", "--sweep", "slope", "[2, -3]")


@pytest.fixture(scope="module")
def swept(suite, first_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    status, text = suite.replicate(*SWEEP, cwd=folder)
    assert status == 0, text
    assert re.search(r"2 of 2 runs, about 00:00 left", text)
    return folder / "build/sweep"


@pytest.fixture
def again(swept, tmp_path):
    return shutil.copytree(swept, tmp_path / "build/sweep")


def test_a_point_has_the_bytes_of_the_single_command(swept, first_run):
    point, single = contents(swept / "alpha,slope=2.0"), contents(first_run[0] / "alpha")
    del point["run.json"], single["run.json"]
    assert point == single


def test_the_table_has_every_claim_and_the_page_works_offline(swept):
    rows = read_rows(swept / "claims.csv")
    assert [(row["paper"], row["slope"], row["verdict"]) for row in rows] == [
        ("alpha", "2.0", "reproduced"), ("alpha", "-3.0", "differs"),
    ]  # fmt: skip
    page = (swept / "index.html").read_text("utf-8")
    links = {unquote(link) for link in re.findall(r'(?:href|src)="(?!data:)([^"]+)"', page)}
    assert links >= {f"{row['folder']}/notebook.html" for row in rows}
    assert all((swept / link).is_file() for link in links)
    assert "Changes with slope." in page
    assert re.search(r'base64,iVBOR[^"]+" alt="Rise &lt;over&gt; \$run\$, against slope"', page)


def test_a_failed_point_is_named_and_a_damaged_one_is_run_again(suite, again, tmp_path):
    """The failed point's folder holds a run with other parameters, which must not be shown."""
    (again / "alpha,slope=2.0/tables/draws.csv").unlink()
    kept = contents(again / "alpha,slope=-3.0")
    status, text = suite.replicate(*SWEEP, cwd=tmp_path)
    assert (status, "1 reused, 1 to run" in text) == (0, True), text
    assert (again / "alpha,slope=2.0/tables/draws.csv").exists()

    status, text = suite.replicate(*SWEEP[:-1], "[-3]", "-p", "fault", "1", cwd=tmp_path)
    assert status == 1
    assert re.search(r"alpha,slope=-3.0 failed in cell .* ZeroDivisionError", text)
    assert contents(again / "alpha,slope=-3.0") == kept
    assert read_rows(again / "claims.csv") == []
    assert "slope = -3.0 did not finish" in (again / "index.html").read_text("utf-8")


def test_after_an_interruption_only_what_is_missing_is_run(suite, tmp_path):
    """Of three points, one finishes, one fails, and one waits until it is interrupted."""
    arguments, sweep = ("alpha", "--sweep", "fault", "[1, 0, 4]"), tmp_path / "build/sweep"
    process = suite.start(*suite.COMMAND, *arguments, cwd=tmp_path)
    signs = [sweep / "alpha,fault=0", sweep / ".cv-replicate/alpha,fault=1-failed.ipynb"]
    signs.append(tmp_path / "asleep")
    wait_until(lambda: process.poll() is not None or all(sign.exists() for sign in signs))
    process.send_signal(signal.SIGINT)
    text = process.communicate()[0]
    assert (process.returncode, "1 of 3 runs are done" in text) == (130, True), text
    assert "alpha,fault=1 failed in cell" in text
    finished = contents(sweep / "alpha,fault=0")

    (tmp_path / "wake").touch()
    status, text = suite.replicate(*arguments[:-1], "[0, 4]", cwd=tmp_path)
    assert (status, "1 reused, 1 to run" in text) == (0, True), text
    assert contents(sweep / "alpha,fault=0") == finished
    assert [row["fault"] for row in read_rows(sweep / "claims.csv")] == ["0", "4"]


def test_a_run_is_reused_only_while_its_own_code_is_unchanged(tmp_path):
    script = """
from pathlib import Path
from replication.papers import Paper
from replication.runner.job import fingerprint
last = fingerprint(Paper("alpha"))
for name in {}:
    with open(name, "a") as file:
        file.write(" ")
    print("changed" if last != (last := fingerprint(Paper("alpha"))) else "same", end=" ")
"""
    suite = Suite(tmp_path)
    shutil.copytree(PACKAGE.parent / "cvlib", tmp_path / "cvlib")
    own = ["cvlib/_blocks/sums.py", "replication/study.py", "replication/alpha/paper.toml"]
    names = [*own, "notebooks/alpha.ipynb", "replication/beta/paper.toml", "replication/.litter"]
    text = suite.python("-c", script.format(names), cwd=tmp_path)[1]
    assert text.split() == ["changed"] * 4 + ["same"] * 2


def test_a_run_of_other_code_is_replaced(suite, again, tmp_path):
    record = again / "alpha,slope=2.0/run.json"
    record.write_text(record.read_text().replace('"code": "', '"code": "0'))
    status, text = suite.replicate(*SWEEP, cwd=tmp_path)
    assert (status, "1 reused, 1 to run" in text) == (0, True), text


def test_a_users_table_in_the_way_is_refused(suite, tmp_path):
    (tmp_path / "build/sweep").mkdir(parents=True)
    (tmp_path / "build/sweep/claims.csv").write_text("mine")
    status, text = suite.replicate(*SWEEP, cwd=tmp_path)
    assert (status, "claims.csv is in the way" in text) == (2, True)
    assert (tmp_path / "build/sweep/claims.csv").read_text() == "mine"


def test_make_passes_each_sweep_on_as_text(tmp_path):
    (tmp_path / "cv-replicate").write_text('#!/bin/sh\nprintf "%s\\n" "$@"')
    (tmp_path / "cv-replicate").chmod(0o755)
    settings = ["SWEEP=rho=[0.5, 0.9]; seed = [$(x), `y`, *]", "DASK=a b", "PAPER=one two"]
    blank = ["PARAMS=", "OUT=", "READY=", f"BIN={tmp_path}"]
    command = ["make", "-s", "-C", PACKAGE.parent, "replicate", *settings, *blank]
    assert subprocess.check_output(command, text=True).splitlines() == [
        "--dask=a b", "--sweep", "rho", "[0.5, 0.9]", "--sweep", "seed", " [$(x), `y`, *]",
        "one", "two",
    ]  # fmt: skip
