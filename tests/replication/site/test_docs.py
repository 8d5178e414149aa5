import re
import warnings

import pytest

from cvlib import Estimate, ReliabilityWarning
from replication.site.docs import ROOT, pages

DOCUMENTS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{path.name}-{number}": code
    for path in DOCUMENTS
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.S))
}


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text("utf-8") != text]
    assert not stale, "Run `make refresh`, or `python -m replication.site.docs`."


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_quietly_and_its_controls_help(name):
    printed = []
    with warnings.catch_warnings():
        warnings.simplefilter("error", ReliabilityWarning)
        exec(EXAMPLES[name], {"print": lambda *values: printed.extend(values)})
    assert printed
    assert all(e.variance_reduction > 1.1 for e in printed if isinstance(e, Estimate))


@pytest.mark.parametrize("path", DOCUMENTS, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
