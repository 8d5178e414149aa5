"""Notebook parameters: how they are typed, read and checked.

Values arrive as text from the command line and from YAML, and as whatever papermill made of
them in a notebook. All take the same path here, so `1e6` and `[0.5,0.9]` mean one thing.
"""

import codecs
import difflib
from collections.abc import Collection, Mapping
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self, TypeVar

import yaml
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

FEWEST_RERUNS = 199  # the extremes of 199 reruns bracket one more with probability 99%
MOST_RUNS = 1000  # in one sweep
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


class Swept(NamedTuple):
    """The values that a sweep gives to one parameter, as text."""

    values: list[Any]


def read_sweep(name: str, text: str) -> Swept:
    """The values in `[1, 2]` or `1, 2`. Each may be a list, as in `[[0.5, 0.6], [0.9]]`."""
    text = text.strip().translate(str.maketrans("()\N{NO-BREAK SPACE}\t", "[]  "))
    for attempt in (text, f"[{text}]"):
        with suppress(yaml.YAMLError, RecursionError):
            if isinstance(node := yaml.compose(attempt, yaml.BaseLoader), yaml.SequenceNode):
                return _swept(node, f"the sweep of {name}")
    raise Refusal(f'the sweep of {name} should be a list, such as "[1, 2]", not {text[:60]!r}.')


def _swept(node: yaml.Node, subject: str) -> Swept:
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if not items:
        raise Refusal(f"{subject} has no values.")
    if len(items) > MOST_RUNS:
        raise Refusal(f"{subject} has {len(items):,} values, past the limit of {MOST_RUNS:,} runs.")
    return Swept([_value(item, f"each value in {subject}") for item in items])


def _value(node: yaml.Node, subject: str) -> Any:
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        raise Refusal(f"{subject} should be a number or a list.")
    return [item.value for item in items] if isinstance(node, yaml.SequenceNode) else node.value


def read_file(path: Path) -> list[tuple[str, Any]]:
    """The names and values of a YAML file, as text and with any repeats kept.

    The lines under `sweep:` come with their values as `Swept`.
    """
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
        if key.value == "sweep" and isinstance(node, yaml.MappingNode):
            pairs += [(k.value, _swept(values, _place(path, k))) for k, values in node.value]
        else:
            pairs.append((key.value, _value(node, _place(path, key))))
    return pairs


def _place(path: Path, key: yaml.Node) -> str:
    line = f"{path}, line {key.start_mark.line + 1}"
    if not isinstance(key, yaml.ScalarNode):
        raise Refusal(f"{line}: each parameter should have a plain name.")
    return f"{line}: {key.value}"


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    return content.decode("utf-8-sig")
