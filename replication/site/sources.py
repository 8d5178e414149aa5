"""Pages for the source files that a notebook links to, since a report has no clone beside it."""

import re
from pathlib import Path

from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from replication.papers import PACKAGE
from replication.text import TEMPLATES

LINK = re.compile(r"\]\(\.\./((?:replication|cvlib)/[\w/]+\.py)\)")


def highlighted(source: str) -> Markup:
    return Markup(highlight(source, PythonLexer(), HtmlFormatter()))


def code_style() -> Markup:
    return Markup(HtmlFormatter().get_style_defs(".highlight"))


def with_local_links(text: str, folder: Path) -> str:
    """Markdown whose links to source files lead to pages that this writes under `folder`."""

    def local(link: re.Match[str]) -> str:
        source, page = PACKAGE.parent / link[1], f"source/{link[1].replace('/', '.')}.html"
        if not source.is_file():
            return link[0]
        if not (folder / page).exists():
            (folder / "source").mkdir(exist_ok=True)
            code = highlighted(source.read_text("utf-8"))
            content = TEMPLATES.get_template("source.html").render(
                name=link[1], code=code, code_style=code_style(), signature=""
            )
            (folder / page).write_text(content, "utf-8")
        return f"]({page})"

    return LINK.sub(local, text)
