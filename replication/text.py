"""Numbers and text, made fit for HTML, LaTeX, Markdown and CSV."""

import re
from collections.abc import Callable
from typing import Any

import jinja2

Format = str | Callable[[Any], str]

_TEX_SYMBOLS = {
    "ρ": r"\rho", "φ": r"\phi", "θ": r"\theta", "μ": r"\mu", "σ": r"\sigma", "λ": r"\lambda",
    "α": r"\alpha", "ε": r"\epsilon", "Δ": r"\Delta", "Σ": r"\Sigma", "×": r"\times", "±": r"\pm",
    "−": "-", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "<": "<", ">": ">", "|": "|",
    "²": "{}^2", "³": "{}^3", "⁰": "{}^0", "₀": "{}_0", "₁": "{}_1", "₂": "{}_2", "₃": "{}_3",
}  # fmt: skip
_TEX = {
    **{symbol: f"${tex}$" for symbol, tex in _TEX_SYMBOLS.items()},
    **{special: f"\\{special}" for special in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "–": "--",
}


def tex(text: str) -> str:
    return text.translate(str.maketrans(_TEX))


def markdown(text: str) -> str:
    """Plain text that Markdown, tables included, will show as it is."""
    return re.sub(r"([\\`*_\[\]|$])", r"\\\1", text).replace("<", "&lt;").replace("\n", " ")


def spreadsheet(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        try:
            float(cell)
        except ValueError:
            return f"'{cell}"
    return cell


def bounded(spec: str, *, floor: float = 0.0, ceiling: float = float("inf")) -> Format:
    """Show a size beyond these limits as a bound: its digits would be rounding noise."""

    def show(value: float) -> str:
        if abs(value) < floor:
            return f"< {floor:.0e}"
        return f"> {ceiling:.0e}" if abs(value) > ceiling else format(value, spec)

    return show


def slug(heading: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", heading.lower()).strip("-")


TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("replication"),
    autoescape=jinja2.select_autoescape(["html"]),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
TEMPLATES.filters.update(tex=tex, markdown=markdown, slug=slug)
