"""Text stays text in a spreadsheet, in Markdown and in LaTeX."""

import csv
import html
import re
import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from replication.figures import Series
from replication.papers import all_papers, read_rows
from replication.runner import record
from replication.site.report import _prose
from replication.site.tables import Table, write_csv
from replication.text import markdown

AWKWARD = [
    "=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "'=1", "a\r=1", "a\n\nb", "-1 -2", "-1_0", "# one",
    "> 3", "1977. A year", "2) two", "- a", "---", "~~a~~", "a&copy;b", "http://a.org/b_c", "<b>",
    "a|b", "$x$", "\\input{x}", "[1]", "* a", "50% _ ^ ~ &", '"q"', "Łukasz é ψ² ≠ 水 🙂", "a #",
]  # fmt: skip


def formulas(path):
    with path.open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    return [
        c for c in cells if re.match(r"\s*[=+@-]", c) and not re.fullmatch(r"-[\d.e+-]+|-inf", c)
    ]


def test_no_cell_or_header_is_a_formula_and_each_comes_back(tmp_path):
    frame = pd.DataFrame([AWKWARD], columns=AWKWARD)
    write_csv(frame, path := tmp_path / "table.csv")
    assert formulas(path) == []
    assert read_rows(path) == frame.to_dict("records")


def test_the_record_has_no_formula_and_its_released_form_is_still_read(tmp_path):
    exhibits = {
        "=table": {"-x": Series(pd.Series([-1.5, 2]).to_numpy()), "y": Series(words=("+", "-"))}
    }
    record.write(exhibits, path := tmp_path / "numbers.csv")
    assert formulas(path) == []
    assert record.departures(exhibits, path) == []
    path.write_text(path.read_text().replace("'", ""))
    assert len(formulas(path)) == 5
    assert record.departures(exhibits, path) == []


@pytest.mark.parametrize("paper", all_papers(), ids=lambda paper: paper.name)
def test_no_committed_record_has_a_formula(paper):
    assert formulas(paper.numbers) == formulas(paper.record) == []


def shown(text):
    return " ".join(html.unescape(re.sub("<[^>]+>", "", _prose(text))).split())


@pytest.mark.parametrize("text", AWKWARD)
@pytest.mark.parametrize("place", ["{}", "## {}", "- {}", "| {} |\n|---|"])
def test_markdown_shows_text_as_typed(text, place):
    assert shown(place.format(markdown(text))) == " ".join(text.split())


@given(st.text("ab1 \n\\`*_{}[]()#+-.!|$~<>&;:/=@^", max_size=12))
@example("1.")
def test_markdown_shows_any_text_as_typed(text):
    assert shown(markdown(text)) == " ".join(text.split())


@pytest.fixture
def latex(tmp_path):
    Table("odd", "a\n\\bad caption", pd.DataFrame([AWKWARD] * 2, columns=AWKWARD)).save(tmp_path)
    return tmp_path / "odd.tex"


def test_latex_is_plain_ascii_with_a_line_for_each_row(latex):
    text = latex.read_text("ascii")
    assert len(text.splitlines()) == 9
    assert "\\input" not in text
    assert "\\bad" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_sets_any_text(latex):
    document = r"\documentclass{article}\begin{document}\input{odd}\end{document}"
    (latex.parent / "main.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main.tex"]
    done = subprocess.run(command, cwd=latex.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
