"""What nbval does not check about the committed notebooks."""

import json
import re

import nbformat
import pytest

from replication.claims import Verdict
from replication.papers import AT_DEFAULTS, NOTEBOOKS, all_papers, read_rows
from replication.site import docs
from replication.text import PLACEHOLDER, markdown

each_paper = pytest.mark.parametrize("paper", all_papers(), ids=lambda paper: paper.name)


def assert_checkable(cells):
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    for cell in code:
        assert "nbval" not in repr([cell["source"], cell["metadata"]]).lower()
        for output in cell["outputs"]:
            assert output["output_type"] != "error"
            assert output.get("name") != "stderr"
            if "image/png" in output.get("data", {}):
                assert output["metadata"]["exhibit"].startswith("figures/")


@each_paper
def test_every_cell_was_executed_and_is_compared(paper):
    assert_checkable(paper.cells())


def test_an_unexecuted_cell_fails_that_check():
    cells = all_papers()[0].cells()
    cells[-1].update(execution_count=None, outputs=[])
    with pytest.raises(AssertionError):
        assert_checkable(cells)


def tagged(paper, tag):
    return [cell for cell in paper.cells() if tag in cell["metadata"].get("tags", [])]


def prose(paper):
    return "\n".join("".join(c["source"]) for c in paper.cells() if c["cell_type"] == "markdown")


@each_paper
def test_the_opening_gives_the_recorded_answer_and_the_findings_follow(paper):
    answer = "".join(tagged(paper, AT_DEFAULTS)[0]["source"])
    assert docs.opening(paper, answer) == answer
    assert paper.described()["finding"] in answer.replace("\\", "")
    assert paper.about["title"].split('"')[1] in "".join(paper.cells()[0]["source"])
    outputs = [output for cell in paper.cells() for output in cell.get("outputs", [])]
    said = "".join("".join(o.get("data", {}).get("text/markdown", "")) for o in outputs)
    assert all(markdown(finding.title) in said for finding in paper.findings())


@each_paper
def test_the_method_is_built_from_scratch_and_checked_against_the_library(paper):
    source = "\n".join("".join(cell["source"]) for cell in tagged(paper, "from-scratch"))
    assert "cvlib." in source
    assert "np.testing.assert_" in source


@each_paper
def test_each_link_to_an_experiment_leads_to_its_definition(paper):
    links = re.findall(r"\[`(\w+)`\]\((\.\./[^)]+)\)", prose(paper))
    assert len(links) >= 5
    for name, target in links:
        assert re.search(rf"^(def|class) {name}\b", (NOTEBOOKS / target).read_text("utf-8"), re.M)


@each_paper
def test_every_equation_that_a_claim_cites_is_on_the_page(paper):
    places = [c["where"] for c in paper.recorded() if c["where"].startswith("Equation")]
    number = r"\d+(?:\.\d+[ab]?)?"
    labels = re.findall(rf"(?:\\tag{{|\()({number}(?:(?:, |–){number})*)[}})]", prose(paper))
    assert set(re.findall(number, " ".join(places))) <= set(re.findall(number, " ".join(labels)))


@each_paper
def test_every_figure_has_a_caption_that_a_notebook_shows(paper):
    for cell in paper.cells():
        marks = [output.get("metadata", {}) for output in cell.get("outputs", [])]
        drawn = [m["exhibit"] for m in marks if m.get("exhibit", "").startswith("figures/")]
        assert drawn == [m["caption_of"] for m in marks if "caption_of" in m]


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_cells_are_short_and_were_all_executed(path):
    code = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert max(len(cell.source.splitlines()) for cell in code) <= 30


@each_paper
def test_every_claim_has_a_described_finding_and_there_are_few(paper):
    assert {claim["finding"] for claim in paper.recorded()} == set(paper.about["findings"])
    assert len(paper.findings()) <= 14
    assert all(finding.title and finding.text for finding in paper.findings())


@each_paper
def test_every_pass_that_counts_turned_under_a_forgery(paper):
    """The rules forge as they judge, and nbval holds the verdicts to this record."""
    passes = [c for c in paper.recorded() if c["kind"] == "paper" and Verdict(c["verdict"]).passes]
    assert passes
    assert [claim["id"] for claim in passes if not claim["forgery"]] == []
    assert [
        c["id"] for c in passes if c["verdict"] == "consistent" and "detect" not in c["note"]
    ] == []


@each_paper
def test_every_refutation_and_slip_has_an_erratum(paper):
    for finding in paper.findings():
        if finding.verdict == "refuted":
            for erratum in finding.about["errata"]:
                assert {"place", "printed", "right", "example", "stands"} <= erratum.keys()


@each_paper
def test_every_number_in_a_summary_is_filled_in_from_the_record(paper):
    def texts(about):
        return [about["finding"], *(finding["text"] for finding in about["findings"].values())]

    described = json.dumps(paper.described(), ensure_ascii=False)
    assert not PLACEHOLDER.findall(described.replace('{"', "").replace('"}', ""))
    # What is left may only name a place in the paper, or a setting.
    named = r"(?:[ρφ] [=≤]|Theorem|Corollary) \d+(?:\.\d+)+|\(\d\.\d+\)|central 99%|95% interval"
    for text in texts(paper.about):
        assert not re.findall(r"\d\.\d|\d%", re.sub(named, "", PLACEHOLDER.sub("", text))), text


@each_paper
def test_no_table_shows_words_or_a_bare_zero_for_a_random_result(paper):
    outputs = [output for cell in paper.cells() for output in cell.get("outputs", [])]
    for output in (o for o in outputs if "long" in o.get("metadata", {})):
        rows = "".join(output["data"]["text/plain"])
        assert not re.search(r"erratic|about |\b0\.00\b", rows)


@each_paper
def test_every_exhibit_has_its_numbers_on_record(paper):
    outputs = [output for cell in paper.cells() for output in cell.get("outputs", [])]
    shown = {o["metadata"]["exhibit"] for o in outputs if "exhibit" in o.get("metadata", {})}
    assert shown <= {line["exhibit"] for line in read_rows(paper.numbers)}
    assert paper.numbers.stat().st_size < 40_000
