import pytest

from replication import command, papers, parameters
from replication.parameters import Refusal, Swept
from replication.sweep import grid


def points(names, *, fixed=(), **sweeps):
    swept = {name: parameters.read_sweep(name, text) for name, text in sweeps.items()}
    return grid.points(papers.choose(names), {**dict(fixed), **swept}, named=bool(names))


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("[0.5, 0.9]", [[0.5], [0.9]]),
        (" 5e-1,.9 ", [[0.5], [0.9]]),
        ("(0.5, 0.9,)", [[0.5], [0.9]]),
        ("0.5", [[0.5]]),
        ("[[0.5, 0.6], [0.9]]", [[0.5, 0.6], [0.9]]),
        ("[0.5, 0.6], [0.9]", [[0.5, 0.6], [0.9]]),
    ],
)
def test_values_as_people_type_them(typed, values):
    assert [p.parameters.rhos for p in points(["heidelberger1977"], rhos=typed)] == values


def test_several_sweeps_make_a_grid_and_each_paper_gets_its_own_parameters():
    found = points([], fixed={"k": "2"}, rho="[0.4, 0.9]", capacity="[5, 6, 7]")
    assert [p.swept for p in found if p.paper.name == "glynn_iglehart1989"] == [
        {"rho": rho, "capacity": capacity} for rho in (0.4, 0.9) for capacity in (5, 6, 7)
    ]
    others = [p for p in found if p.paper.name != "glynn_iglehart1989"]
    assert [(p.folder, p.parameters.k) for p in others] == [
        (f"heidelberger1977,capacity={capacity}", 2) for capacity in (5, 6, 7)
    ]


def test_a_named_paper_with_no_swept_parameter_runs_once():
    found = points(["glynn_iglehart1989", "heidelberger1977"], rho="[0.4, 0.9]")
    assert [point.label for point in found] == ["", "rho = 0.4", "rho = 0.9"]


def test_a_folders_name_is_short_and_tells_the_values_apart():
    long = [0.1 + i / 77 for i in range(11)]
    first, second = points(["kim_henderson2007"], phis=str([[*long, 0.8], [*long, 0.9]]))
    assert first.folder != second.folder
    assert max(len(first.folder), len(second.folder)) <= 120


def test_a_parameter_file_holds_sweeps_beside_fixed_values(tmp_path):
    (tmp_path / "p.yaml").write_text("k: 2\nsweep:\n  seed: [1, 2]\n  rhos:\n  - [.5, .6]\n  - .9")
    assert parameters.read_file(tmp_path / "p.yaml") == [
        ("k", "2"), ("seed", Swept(["1", "2"])), ("rhos", Swept([[".5", ".6"], ".9"])),
    ]  # fmt: skip
    (tmp_path / "p.yaml").write_text("sweep:\n  seed: {from: 1}")
    with pytest.raises(Refusal, match="line 2: seed should be a number or a list"):
        parameters.read_file(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--sweep sede [1,2]", "unknown parameter 'sede'. Did you mean 'seed'?"),
        ("--sweep rho [0.5,0.9,x]", "at rho = x: parameter rho: 'x' should be a number"),
        ("--sweep rho -1,0.5", "parameter rho"),
        ("--sweep start [0,9] --sweep capacity [14,5]", "start = 9 is above capacity = 5"),
        ("--sweep seed []", "has no values"),
        ("--sweep seed [1,2", "should be a list"),
        ("--sweep seed [[[1]]]", "should be a number or a list"),
        ("--sweep seed [1,1.0]", "seed = 1 twice"),
        ("--sweep seed [1,2] -p seed 3", "'seed' is given twice"),
        ("--sweep seed [1] --sweep seed [2]", "'seed' is given twice"),
        ("--sweep workers [1,2]", "nothing to sweep"),
        ("--sweep rho [0.5] -p pilot 50", "sweep runs has the parameter 'pilot'"),
        (f"--sweep seed {'1,' * 201}", "1,005 runs, past the limit of 1,000"),
        (f"--sweep seed {'1,' * 1001}", "1,001 values, past the limit"),
    ],
    ids=range(14),
)
def test_every_value_is_checked_before_any_work(capsys, tmp_path, arguments, message):
    assert command.main([*arguments.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
