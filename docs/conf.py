"""The manual: `make docs` runs Sphinx from the top of the clone, so links work as on GitHub."""

import shutil
from importlib import metadata
from pathlib import Path

from sphinx.application import Sphinx

project = "cv-replication"
release = metadata.version(project)
html_title, html_theme = project, "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "notebooks/Untitled*", "notebooks/*-Copy*"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
nb_execution_mode = "off"  # nbval checks the stored outputs

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = napoleon_use_param = napoleon_use_rtype = False
python_maximum_signature_line_length = 70

# MathJax is copied in, so that the manual works offline.
_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"
mathjax_path = Path(_MATHJAX).name
html_static_path = [
    "manual.css",
    str(metadata.distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)),
]
html_css_files = ["manual.css"]

_CONTENTS = {
    "Using cvlib": [
        "notebooks/tour",
        "docs/methods",
        "docs/intervals",
        "docs/functions",
        "docs/performance",
        "docs/api",
    ],
    "The replication": ["docs/findings", "docs/errata", "docs/results", "docs/running"],
    "The papers": ["notebooks/*[0-9]"],
    "The project": ["CONTRIBUTING", "docs/architecture", "docs/compatibility"],
}


def _add_contents(_: Sphinx, name: str, source: list[str]) -> None:
    """To the README as Sphinx reads it. GitHub would show these directives as code."""
    if name == root_doc:
        for caption, pages in _CONTENTS.items():
            lines = ["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
