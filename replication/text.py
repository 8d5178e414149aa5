"""Numbers and text, made fit for HTML, LaTeX, Markdown and CSV."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import jinja2

Format = str | Callable[[Any], str]

# nbval skips what these match, and nothing else. Only `site.tables.Table` marks a number so, and
# only if the record gives it a finite range. They stand here, where no matplotlib is imported.
HELD = (r'<span class="held">[^<]*</span>', r"⟨[^⟩\n]*⟩")

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_TEX_SYMBOLS = {
    **{c: f"\\{name.title() if c.isupper() else name}" for c, name in _GREEK.items()},
    **{high: f"{{}}^{plain}" for high, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻ⁿ", "0123456789-n", strict=True)},
    **{low: f"{{}}_{plain}" for low, plain in zip("₀₁₂₃₄₅₆₇₈₉ₖₙₜ", "0123456789knt", strict=True)},
    "×": r"\times", "±": r"\pm", "−": "-", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "√": r"\surd",
    "÷": r"\div", "≈": r"\approx", "∞": r"\infty", "·": r"\cdot", "→": r"\to", "†": r"\dagger",
    "‡": r"\ddagger", "°": r"{}^\circ", "µ": r"\mu", "<": "<", ">": ">", "|": "|",
}  # fmt: skip
_TEX = {
    **{symbol: f"${tex}$" for symbol, tex in _TEX_SYMBOLS.items()},
    **{special: f"\\{special}" for special in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "*": "{*}",  # after a line break, it would be read as part of the command
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    **{"‘": r"\textquoteleft{}", "’": r"\textquoteright{}", "…": r"\dots{}"},
    **{"“": r"\textquotedblleft{}", "”": r"\textquotedblright{}", "ß": r"\ss{}", "ø": r"\o{}"},
}
_TEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030c\u0327", "`'^~=\"vc", strict=True)
)
_LIGATURES = re.compile(r"(?<=-)(?=-)|(?<=')(?=')")

# Signs that mark up text anywhere, those that do at the start of a line or the end of a heading,
# and the parts of an address that would make it a link.
_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]|$~#]|^[>+=-]|:(?=//)|(?<=www)\.|@")
_FORMULA_SIGNS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|-inf", re.IGNORECASE | re.ASCII)


def tex(text: str) -> str:
    """Plain text that pdflatex will set as it is, on one line.

    A character that it has no way to set is shown by its code point.
    """
    line = " ".join(unicodedata.normalize("NFC", text).split())
    return _LIGATURES.sub("{}", "".join(map(_tex_character, line)))


def _tex_character(character: str) -> str:
    if character in _TEX:
        return _TEX[character]
    if character.isascii() and character.isprintable():
        return character
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _TEX_ACCENTS:
        return f"\\{_TEX_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def markdown(text: str) -> str:
    """Plain text that Markdown, tables included, will show as it is."""
    line = _MARKDOWN_SIGNS.sub(r"\\\g<0>", " ".join(text.splitlines()).strip())
    line = re.sub(r"&(?=#?\w+;)", "&amp;", line).replace("<", "&lt;")
    return re.sub(r"^(\d+)([.)])(?=\s|$)", r"\1\\\2", line)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """The one way in which a CSV file is written, so that no cell escapes `spreadsheet`."""

    def line(row: Iterable[object]) -> str:
        # The writer quotes a cell for the characters of its own line ending, so it is given both.
        csv.writer(text := io.StringIO(), lineterminator="\r\n").writerow(map(spreadsheet, row))
        return text.getvalue().removesuffix("\r\n") + "\n"

    return "".join(map(line, rows))


def spreadsheet(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula, by an apostrophe before it."""
    return f"'{cell}" if isinstance(cell, str) and _needs_apostrophe(cell) else cell


def from_spreadsheet(cell: str) -> str:
    """Undo `spreadsheet`. A cell that was written without it is left as it is."""
    return cell[1:] if cell.startswith("'") and _needs_apostrophe(cell[1:]) else cell


def _needs_apostrophe(text: str) -> bool:
    # Text that already has one gets another, so that `from_spreadsheet` gives it back.
    bare = text.lstrip("'").lstrip()
    return bare.startswith(_FORMULA_SIGNS) and not _NUMBER.fullmatch(bare)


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
