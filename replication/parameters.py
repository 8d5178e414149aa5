"""Notebook parameters: how they are typed, read and checked.

Values arrive as text from the command line and from YAML, and as whatever papermill made of
them in a notebook. All take the same path here, so `1e6` and `[0.5,0.9]` mean one thing.
"""

import codecs
import difflib
from collections.abc import Collection, Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import yaml
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

FEWEST_RERUNS = 199  # the extremes of 199 reruns bracket one more with probability 99%
_LARGEST_FILE = 100_000


class Refusal(ValueError):
    """The request cannot be carried out as given. The message says what to change."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]  # what IPython shows


def _number(value: Any) -> Decimal:
    try:
        number = Decimal("NaN" if isinstance(value, list | dict) else str(value))
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite():
        raise ValueError("should be a number, such as 0.5 or 1e6")
    if number.adjusted() > 40:
        raise ValueError("is far too large")
    return number


def _whole(value: Any) -> int:
    number = _number(value)
    if number != number.to_integral_value():
        raise ValueError("should be a whole number")
    return int(number)


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        text = value.strip()
        inner = text[1:-1] if text[:1] + text[-1:] in ("[]", "()") else text
        return inner.strip().removesuffix(",").split(",") if inner.strip() else []
    return [value] if isinstance(value, int | float) else value


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("should not repeat a value")
    return values


T = TypeVar("T")
Whole = Annotated[int, BeforeValidator(_whole)]
Real = Annotated[float, BeforeValidator(lambda value: float(_number(value)))]
Several = Annotated[
    list[T], Field(min_length=1, max_length=12), BeforeValidator(_listed), AfterValidator(_distinct)
]


class BaseParameters(BaseModel):
    """The parameters of every notebook. Defaults stand in its parameters cell, not here."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    seed: Annotated[Whole, Field(ge=0, description="fixes every random number")]
    workers: Annotated[
        Whole, Field(ge=1, le=64, description="processes for rerun studies; changes no result")
    ]

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        refuse_unknown(values, cls.model_fields)
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise Refusal("; ".join(map(_describe, error.errors()))) from None

    def changes_from(self, defaults: Self) -> dict[str, Any]:
        """The values that differ from the defaults and can change a result."""
        ours = self.model_dump(exclude={"workers"})
        return {name: value for name, value in ours.items() if value != getattr(defaults, name)}


def _describe(error: Any) -> str:
    message = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if not error["loc"]:
        return message
    value = error["input"]
    typed = repr(value)[:60] if isinstance(value, str | int | float) else "the value given"
    return f"parameter {error['loc'][0]}: {typed} {message.replace('Value should', 'should')}"


def refuse_unknown(names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), known, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise Refusal(
                f"unknown parameter {name!r}.{hint} The parameters are {', '.join(sorted(known))}."
            )


def collect(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values:
            raise Refusal(f"parameter {name!r} is given twice. Give it once.")
        values[name] = value
    return values


def read_file(path: Path) -> list[tuple[str, Any]]:
    """The names and values of a YAML file, as text and with any repeats kept."""
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise Refusal(f"cannot read the parameter file {path}: {error.strerror}.") from None
    if len(content) > _LARGEST_FILE:
        raise Refusal(f"{path} is past the limit of {_LARGEST_FILE:,} bytes for a parameter file.")
    try:
        # Only the tree is built: YAML's own typing reads 1e6 as text and 010 as 8.
        text = _decode(content).replace("\N{NO-BREAK SPACE}", " ").expandtabs(2)
        root = yaml.compose(text, yaml.BaseLoader)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise Refusal(f"{path}, line {line}: not UTF-8 or UTF-16. Save it as UTF-8.") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise Refusal(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if root is None or root.value == "":
        return []
    if not isinstance(root, yaml.MappingNode):
        raise Refusal(f"{path} should hold lines of the form `name: value`.")
    pairs = []
    for key, node in root.value:
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        if not all(isinstance(item, yaml.ScalarNode) for item in [key, *items]):
            name = key.value if isinstance(key, yaml.ScalarNode) else "each parameter"
            raise Refusal(
                f"{path}, line {key.start_mark.line + 1}: {name} should be a number or a list."
            )
        values = [item.value for item in items]
        pairs.append((key.value, values if isinstance(node, yaml.SequenceNode) else values[0]))
    return pairs


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    return content.decode("utf-8-sig")
