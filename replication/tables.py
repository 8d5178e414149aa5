"""A table as the reader sees it, rounded, and as it is stored, in full."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replication.text import TEMPLATES, Format, spreadsheet


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    frame: pd.DataFrame
    shown: pd.DataFrame
    formats: Mapping[str, Format]

    def rounded(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                str(column).replace("_", " "): [
                    _show(value, self.formats.get(str(column))) for value in values
                ]
                for column, values in self.shown.items()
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
