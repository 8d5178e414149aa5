import re

import pytest

from replication.site import examples
from replication.site.docs import ROOT, pages

DOCUMENTS = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{path.name}-{number}": example
    for path in DOCUMENTS
    for number, example in enumerate(examples.EXAMPLE.finditer(path.read_text("utf-8")))
}
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[+-]\d+)?")


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text("utf-8") != text]
    assert not stale, "Run `make refresh`, or `python -m replication.site.docs`."


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_quietly_and_prints_what_the_page_shows(name):
    printed, shown = examples.run(EXAMPLES[name]["code"])[0], EXAMPLES[name]["output"]
    gains = re.findall(r"variance reduction +([\d,.e+]+)", printed)
    assert printed
    assert all(float(gain.replace(",", "")) > 1.1 for gain in gains)
    if name.startswith("methods"):
        # A last digit may round the other way on another processor.
        assert NUMBER.sub("", printed).split() == NUMBER.sub("", shown).split()
        assert numbers(printed) == pytest.approx(numbers(shown), rel=0.01)


def numbers(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


@pytest.mark.parametrize("path", DOCUMENTS, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
