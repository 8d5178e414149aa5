"""A table as the reader sees it, rounded, and as it is stored, in full."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replication.claims import Claim
from replication.figures import Series, Tolerance
from replication.text import TEMPLATES, Bounded, Format, spreadsheet


@dataclass(frozen=True)
class Table:
    """`frame` is stored and recorded. Readers see it, or a coarser version, `shown`."""

    name: str
    caption: str
    frame: pd.DataFrame
    formats: Mapping[str, Format] = field(default_factory=dict)
    shown: pd.DataFrame | None = None
    tolerances: Mapping[str, Tolerance] = field(default_factory=dict)
    claims: Sequence[Claim] = ()  # those whose verdicts it shows

    def series(self) -> dict[str, Series]:
        """Each column, for the record. A size that is shown as a bound counts as that bound."""
        found = {}
        for column, cells in self.frame.items():
            name, form = str(column), self.formats.get(str(column))
            if not pd.api.types.is_numeric_dtype(cells):
                found[name] = Series(words=tuple(_show(cell, form) for cell in cells))
                continue
            values = cells.to_numpy(dtype=float, na_value=np.nan)
            if isinstance(form, Bounded):
                values = np.where(np.abs(values) < form.floor, form.floor, values)
                values = values.clip(-form.ceiling, form.ceiling)
            found[name] = Series(values, self.tolerances.get(name, Tolerance()))
        return found

    def rounded(self) -> pd.DataFrame:
        shown = self.frame if self.shown is None else self.shown
        return pd.DataFrame(
            {
                str(column).replace("_", " "): [
                    _show(value, self.formats.get(str(column))) for value in values
                ]
                for column, values in shown.items()
            }
        )

    def bundle(self) -> dict[str, str]:
        """Every row, so that nbval compares every number."""
        plain = f"{self.caption}\n{self.rounded().to_csv(index=False, lineterminator=chr(10))}"
        return {"text/html": self._render("table.html"), "text/plain": plain}

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_csv(self.frame, folder / f"{self.name}.csv")
        (folder / f"{self.name}.tex").write_text(self._render("table.tex"), "utf-8")

    def _render(self, template: str) -> str:
        rounded = self.rounded()
        return TEMPLATES.get_template(template).render(
            caption=self.caption, header=list(rounded), rows=rounded.to_numpy().tolist()
        )


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    frame.map(spreadsheet).to_csv(path, index=False, lineterminator="\n")


def _show(value: Any, form: Format | None) -> str:
    if isinstance(value, str):
        return value or "–"
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if callable(form):
        return form(value)
    return format(value, form or ("," if isinstance(value, int | np.integer) else ".4g"))
