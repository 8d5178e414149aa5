"""The examples in docs/methods.md: running them, and writing what they print under each."""

import io
import re
from contextlib import redirect_stdout
from typing import Any

import pandas as pd

# A block of Python, and the block of its output if there is one.
EXAMPLE = re.compile(r"```python\n(?P<code>.*?)```\n(\n```text\n(?P<output>.*?)```\n)?", re.DOTALL)


def run(code: str) -> tuple[str, dict[str, Any]]:
    """What it prints, and the names that it defines."""
    names: dict[str, Any] = {"__name__": "__main__"}
    wide = pd.option_context("display.width", 100, "display.max_columns", None)
    with redirect_stdout(io.StringIO()) as printed, wide:
        exec(code, names)
    return "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines()), names


def with_outputs(page: str) -> str:
    def rewritten(example: re.Match[str]) -> str:
        return f"```python\n{example['code']}```\n\n```text\n{run(example['code'])[0]}```\n"

    return EXAMPLE.sub(rewritten, page)
