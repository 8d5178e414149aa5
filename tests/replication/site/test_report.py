import json
import re

import numpy as np
import pandas as pd

from replication import claims
from replication.figures import Tolerance
from replication.site import report, sources
from replication.site.bands import Band
from replication.site.tables import AsPrinted, Table
from replication.text import HELD, markdown


def test_output_of_format_1_opens_whole(tmp_path):
    folder = tmp_path / "heidelberger1977"
    folder.mkdir()
    (folder / "claims.csv").write_text(
        "id,where,published,computed,exact,verdict,note\n"
        "a,Table 1,.1,0.1,0.1,reproduced,The first <note>.\n"
        "b,Table 2,.1,0.2,0.2,differs,The second note.\n"
        "c,Abstract,,,,untestable,The third note.\n"
    )
    details = {name: {"exhibit": "tables/table1.csv", "random": False} for name in "abc"}
    run = {"format": 1, "changed": {}, "claims": details, "files": ["claims.csv", "run.json"]}
    (folder / "run.json").write_text(json.dumps(run))
    page = report.index_page(tmp_path, {})
    assert all(note in page for note in ("first &lt;note&gt;", "second note", "third note"))
    assert "notebook.html#tables-table1-csv" in page


def test_a_table_as_printed_shows_both_values_and_stores_only_ours(tmp_path):
    claim = claims.printed_number(claims.Subject("a", "", "", kind=claims.Kind.OURS), ".25", 0.5)
    frame = pd.DataFrame({"x": [1, 2], "y": [0.5, 0.75]})
    layout = AsPrinted(["x", "<y>"], {(0, 1): claim}, Table("long", "", frame))
    table = Table(
        "wide", "Caption", frame, shown=frame.assign(y=["a half", "more"]), printed=layout
    )
    assert ".25&nbsp;<b>≠‡</b><br><i>a half</i>" in table.bundle()["text/html"]
    assert "&lt;y&gt;" in table.bundle()["text/html"]
    table.save(tmp_path)
    assert (tmp_path / "wide.csv").read_text() == "x,y\n1,0.5\n2,0.75\n"
    assert "{}1 & 0.5 " in (tmp_path / "wide.tex").read_text()


def test_the_last_bit_does_not_decide_how_a_tie_is_shown():
    frame = pd.DataFrame({"x": [1.5625 - 2e-16, 1.5625, 1.5625 + 2e-16]})
    assert Table("", "", frame).rounded().x.nunique() == 1


def test_mathematics_survives_markdown_and_an_escaped_dollar_is_no_formula():
    html = report._prose("Let $a_1 * b_2 * c < 1$, at " + markdown("$5 or $6") + ".\n\n$$x^*_y*$$")
    assert r"\(a_1 * b_2 * c &lt; 1\)" in html
    assert "at $5 or $6." in html
    assert "x^*_y*" in html


def compared(table):
    """What nbval compares exactly."""
    return {kind: re.sub("|".join(HELD), "", text) for kind, text in table.bundle().items()}


def test_only_a_number_with_a_finite_range_on_record_escapes_the_exact_comparison():
    ranges = {"x": Tolerance(low=[1, np.nan, -np.inf], high=[3, np.nan, np.inf])}

    def table(*values):
        return compared(Table("", "", pd.DataFrame({"x": values}), tolerances=ranges))

    assert table(2.0, 5.0, 7.0) == table(2.5, 5.0, 7.0)
    for changed in (table(2.0, 5.5, 7.0), table(2.0, 5.0, 7.5)):
        assert all(text != changed[kind] for kind, text in table(2.0, 5.0, 7.0).items())


def test_a_random_cell_shows_its_median_its_band_and_the_printed_percentile():
    def table(chaotic):
        band = Band.of([np.arange(101.0)], chaotic=chaotic, printed=29.5)
        return Table("", "", pd.DataFrame({"x": band.median.values}), bands={"x": band})

    assert str(table(False).cells()[0][0]) == "50 (5 to 95) percentile 30"
    assert str(table(True).cells()[0][0]) == "⟨50⟩ (⟨5⟩ to ⟨95⟩) percentile ⟨30⟩"
    assert [series.held().all() for series in table(True).series().values()] == [True] * 4


def test_a_link_to_a_source_file_leads_to_a_page_in_the_report(tmp_path):
    text = sources.with_local_links("[a](../replication/text.py) [b](../cvlib/none.py)", tmp_path)
    assert text == "[a](source/replication.text.py.html) [b](../cvlib/none.py)"
    assert "power_of_ten" in (tmp_path / "source/replication.text.py.html").read_text("utf-8")
