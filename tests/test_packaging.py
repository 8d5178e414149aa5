import ast
import inspect
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

import cvlib
from replication.papers import all_papers
from tests.replication.conftest import Suite

ROOT = Path(__file__).parents[1]
PINS = [Requirement(line) for line in (ROOT / "requirements.txt").read_text().splitlines()]


def test_pins_are_exact_versions_without_addresses():
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) and not pin.url for pin in PINS)


def test_environment_yml_names_the_direct_dependencies_at_the_pinned_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    direct = [Requirement(line) for group in groups for line in group]
    pinned = {pin.name: str(pin.specifier)[2:] for pin in PINS}
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][-1]["pip"]
    assert set(listed) == {f"{need.name}=={pinned[need.name]}" for need in direct} | {"-e ."}
    assert all(pinned[need.name] in need.specifier for need in direct)


@pytest.mark.slow
def test_the_wheel_holds_every_file_and_runs_from_an_empty_folder(tmp_path):
    clone, unwanted = tmp_path / "clone", shutil.ignore_patterns("__pycache__")
    for folder in ("cvlib", "replication", "notebooks"):
        shutil.copytree(ROOT / folder, clone / folder, ignore=unwanted)
        (clone / folder / ".ipynb_checkpoints").mkdir(exist_ok=True)
        (clone / folder / ".ipynb_checkpoints/tour-checkpoint.ipynb").touch()
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, clone)
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=clone, check=True)
    site, empty = tmp_path / "site", tmp_path / "empty"
    install = [sys.executable, "-m", "uv", "pip", "install", "--no-deps", "--target", site]
    subprocess.run([*install, "--python", sys.executable, *tmp_path.glob("*.whl")], check=True)
    assert len(list(site.glob("replication/notebooks/*.ipynb"))) > len(all_papers())
    files = [p for name in ("cvlib", "replication") for p in (ROOT / name).rglob("*.*")]
    needed = [
        p.relative_to(ROOT) for p in files if not {"__pycache__", ".ipynb_checkpoints"} & {*p.parts}
    ]
    assert list(site.rglob("*checkpoint*")) == []
    assert [path for path in needed if not (site / path).exists()] == []

    toys = Suite(tmp_path / "toys").root
    shutil.copytree(toys / "replication/alpha", site / "replication/alpha")
    shutil.copy(toys / "notebooks/alpha.ipynb", site / "replication/notebooks")
    empty.mkdir()
    command = [site / "bin/cv-replicate", "alpha"]
    subprocess.run(command, cwd=empty, env={**os.environ, "PYTHONPATH": str(site)}, check=True)
    assert (empty / "build/alpha/tables/draws.csv").exists()
    assert "<code>make" not in (empty / "build/index.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("cvlib/_blocks/sums.py", "import matplotlib"),
        ("cvlib/_blocks/sums.py", "from cvlib._inference import infer"),
        ("cvlib/_estimators/linear.py", "from cvlib._diagnostics import settling"),
        ("replication/text.py", "from cvlib._blocks.sums import BlockSums"),
        ("replication/kim_henderson2007/model.py", "from cvlib.markov import _alias"),
        ("replication/heidelberger1977/experiments/exact.py", "from replication import claims"),
        ("replication/glynn_iglehart1989/verdicts/exact.py", "import cvlib"),
        ("replication/site/report.py", "from replication.runner import suite"),
    ],
)
def test_the_import_contracts_catch_a_breach(module, line, tmp_path):
    for package in ("cvlib", "replication"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__py*"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / module).write_text((ROOT / module).read_text("utf-8") + line, "utf-8")
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "BROKEN" in done.stdout


def test_no_module_of_the_library_reaches_into_anothers_private_attributes():
    for path in (ROOT / "cvlib").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)} | {
            "_asdict",
            "_fields",
            "_replace",
        }
        own |= {node.attr for node in attributes if getattr(node.value, "id", "") == "self"}
        own |= {getattr(n.target, "id", "") for n in nodes if isinstance(n, ast.AnnAssign)}
        assert {node.attr for node in attributes if re.match("_[a-z]", node.attr)} <= own, path


def test_every_public_name_has_an_example():
    modules = [cvlib, *filter(inspect.ismodule, (getattr(cvlib, name) for name in cvlib.__all__))]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    assert [
        item for item in public if not inspect.ismodule(item) and ">>>" not in item.__doc__
    ] == []


@pytest.mark.slow
def test_data_in_hand_load_no_compiler_solver_or_plotting():
    script = """
import sys, numpy, cvlib
cvlib.control_variates(*numpy.random.default_rng(1).random((2, 500)), 0.5)
cvlib.quasi.optimal_split(0.1, 0.9)
assert not {"numba", "highspy", "scipy.optimize"} & set(sys.modules)
assert set(cvlib.__all__) <= set(dir(cvlib)) and not hasattr(cvlib, "nothing")
from cvlib import *
from cvlib.quasi import *
assert not {"matplotlib", "IPython", "papermill", "nbformat", "distributed"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["adaptive", "markov", "quasi", "regeneration", "small_sample"])
def test_each_part_of_the_library_loads_first(name):
    assert subprocess.run([sys.executable, "-c", f"import cvlib.{name}"]).returncode == 0
