"""Raising an estimate's warnings, and keeping an estimate when its run is cut short."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from typing import TypeVar

from cvlib._inference.estimate import Estimate
from cvlib._influence.linearisation import Linearisation
from cvlib._influence.regression import dropping_note

Result = TypeVar("Result", bound=Estimate)

# False inside a study that counts the warnings on its estimates instead of printing them.
RAISE_WARNINGS: ContextVar[bool] = ContextVar("raise_warnings", default=True)


class ReliabilityWarning(UserWarning):
    """The result may mislead. The message says why, and what to do.

    Examples
    --------
    >>> import warnings
    >>> import cvlib
    >>> with warnings.catch_warnings(action="ignore", category=cvlib.ReliabilityWarning):
    ...     estimate = cvlib.control_variates([1.0, 2.0, 4.0])
    >>> estimate.warnings[0].partition(":")[0]
    'Too few blocks'
    """


def announced(estimate: Result) -> Result:
    """Raise the estimate's warnings and return it. Public estimators end with this."""
    for message in estimate.warnings:
        warn(message)
    return estimate


def announce_dropped(found: Linearisation) -> None:
    """A constant or collinear control that the user gave may be a mistake."""
    if found.controls:
        for note in dropping_note(found.controls.fit, found.controls.labels):
            warn(note, UserWarning)


def warn(message: str, category: type[Warning] = ReliabilityWarning) -> None:
    """Warn at the first line outside the library."""
    if not RAISE_WARNINGS.get():
        return
    frame, level = currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "cvlib":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def keeping_partial(estimate: Callable[[], Estimate | None]) -> Iterator[None]:
    """Hang the estimate so far on any exception, Ctrl-C included."""
    try:
        yield
    except BaseException as error:
        error.partial_estimate = partial = estimate()  # type: ignore[attr-defined]
        if partial is not None:
            error.add_note("The estimate so far is in this exception's `partial_estimate`.")
        raise
