"""Numbers and text, made fit for HTML, LaTeX, Markdown and CSV."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jinja2

Format = str | Callable[[Any], str]

# nbval skips what these match, and nothing else. Only `site.tables.Table` marks a number so, and
# only if the record gives it a finite range. They stand here, where no matplotlib is imported.
HELD = (r'<span class="held">[^<]*</span>', r"⟨[^⟩\n]*⟩")

_TEX_SYMBOLS = {
    "ρ": r"\rho", "φ": r"\phi", "θ": r"\theta", "μ": r"\mu", "σ": r"\sigma", "λ": r"\lambda",
    "α": r"\alpha", "ε": r"\epsilon", "Δ": r"\Delta", "Σ": r"\Sigma", "×": r"\times", "±": r"\pm",
    "−": "-", "≤": r"\leq", "≥": r"\geq", "₄": "{}_4",
    "⁻": "{}^-", "η": r"\eta", "√": r"\surd", "÷": r"\div",
    "≈": r"\approx", "<": "<", ">": ">", "|": "|",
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


@dataclass(frozen=True)
class Bounded:
    spec: str
    floor: float
    ceiling: float

    def __call__(self, value: float) -> str:
        if abs(value) < self.floor:
            return f"< {self.floor:.0e}"
        return f"> {self.ceiling:.0e}" if abs(value) > self.ceiling else format(value, self.spec)


def bounded(spec: str, *, floor: float = 0.0, ceiling: float = float("inf")) -> Bounded:
    """Show a size beyond these limits as a bound: its digits would be rounding noise."""
    return Bounded(spec, floor, ceiling)


PLACEHOLDER = re.compile(r"\{(\w+)(?::([^{}]*))?\}")


def filled(text: Any, numbers: Mapping[str, float]) -> Any:
    """Text, or nested lists and tables of it, with each `{name:format}` among `numbers` put in."""
    if isinstance(text, Mapping):
        return {key: filled(value, numbers) for key, value in text.items()}
    if isinstance(text, list):
        return [filled(value, numbers) for value in text]

    def number(found: re.Match[str]) -> str:
        return format(numbers[found[1]], found[2] or ",.0f") if found[1] in numbers else found[0]

    return PLACEHOLDER.sub(number, text) if isinstance(text, str) else text


def slug(heading: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", heading.lower()).strip("-")


TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("replication.site"),
    autoescape=jinja2.select_autoescape(["html"]),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
TEMPLATES.filters.update(tex=tex, markdown=markdown, slug=slug)


def power_of_ten(value: float) -> str:
    """The nearest power of ten: all that is stable of where a search stopped."""
    return f"about {10.0 ** round(math.log10(value)):.0e}" if 0 < value < math.inf else "–"
