import pytest

from replication import command, papers, parameters
from replication.parameters import Refusal

HEIDELBERGER = papers.Paper("heidelberger1977")


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("cycles", "1e5", 100_000),
        ("cycles", 1e5, 100_000),
        ("cycles", "20_000", 20_000),
        ("capacity", "010", 10),
        ("seed", str(2**70 + 1), 2**70 + 1),
        ("rhos", "[0.5,0.9]", [0.5, 0.9]),
        ("rhos", "(5e-1, .9,)", [0.5, 0.9]),
        ("rhos", 0.5, [0.5]),
        ("rhos", (0.5, "1e-1"), [0.5, 0.1]),
    ],
)
def test_values_as_people_type_them(name, typed, value):
    assert getattr(HEIDELBERGER.parameters({name: typed}), name) == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    path = tmp_path / "p.yaml"
    path.write_bytes(newline.join(["# ρ", "cycles: 1e4", "rhos:", "  - 5e-1", ""]).encode(encoding))
    read = HEIDELBERGER.parameters(dict(parameters.read_file(path)))
    assert (read.cycles, read.rhos) == (10_000, [0.5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("heidelberger", "unknown paper 'heidelberger'"),
        ("-p capcity 3", "unknown parameter 'capcity'. Did you mean 'capacity'?"),
        ("-p k 2 -p k 3", "'k' is given twice"),
        ("-p k 2.5", "parameter k: '2.5' should be a whole number"),
        ("-p k true", "parameter k: 'true' should be a number"),
        ("-p seed -1e3", "parameter seed"),
        ("-p seed 1e999999999", "far too large"),
        ("-p rhos [0.5,nan]", "parameter rhos: 'nan'"),
        ("-p rhos []", "parameter rhos"),
        ("-p rhos [0.5,0.5]", "should not repeat"),
        ("-p capacity 1e9", "less than or equal to 200"),
        ("-p rhos 5", "past the limit"),
        ("-f absent.yaml", "cannot read the parameter file"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(capsys, tmp_path, arguments, message):
    assert command.main([*arguments.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"k: 1\nk: 2", "given twice"),
        (b"k: [1", "not valid YAML"),
        (b"k=1", "name: value"),
        (b"k: {a: 1}", "line 1: k should be a number"),
        (b"k: 1\n# caf\xe9", "line 2: not UTF-8"),
        (b"#" * 200_000, "past the limit"),
    ],
    ids=range(6),
)
def test_bad_files_are_refused(tmp_path, content, message):
    (tmp_path / "p.yaml").write_bytes(content)
    with pytest.raises(Refusal, match=message):
        parameters.collect(parameters.read_file(tmp_path / "p.yaml"))


@pytest.mark.parametrize("paper", papers.all_papers(), ids=lambda paper: paper.name)
def test_defaults_stand_in_the_parameters_cell_alone(paper):
    assert paper.defaults().keys() == paper.model.model_fields.keys()
    assert all(field.is_required() for field in paper.model.model_fields.values())
