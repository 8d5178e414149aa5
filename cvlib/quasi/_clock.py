"""What a call costs: the processor time that it takes, and the time that it keeps you waiting."""

import sys
import threading
import time
from typing import NamedTuple

if sys.platform == "linux":
    import resource

_LONG = 0.25  # seconds: no wait for the interpreter's lock lasts so long
_MOSTLY_WAITING = 20  # elapsed over processor time: such a call did little but wait
_MOSTLY_IDLE = 4  # idle over busy time, for the whole process: no sibling thread held it up


class Reading(NamedTuple):
    """The system's clocks, in seconds, or the differences of two such readings."""

    elapsed: float
    process: float  # processor time of all threads
    thread: float
    sleeps: int | None  # times that this thread gave up its processor; only Linux says

    def since(self, before: "Reading") -> "Reading":
        sleeps = None if self.sleeps is None else self.sleeps - (before.sleeps or 0)
        elapsed, process, thread = (b - a for a, b in zip(before[:3], self[:3], strict=True))
        return Reading(elapsed, process, thread, sleeps)


def read_system() -> Reading:
    sleeps = None
    if sys.platform == "linux":
        sleeps = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw
    return Reading(time.perf_counter(), time.process_time(), time.thread_time(), sleeps)


def charge(span: Reading, *, main_thread: bool) -> float:
    """The seconds that a call is charged. One that never slept only queued for a processor."""
    elapsed, process, thread, sleeps = span
    # Other threads may be the main thread's helpers. Beside any other, they are its siblings.
    used = max(thread, min(process, elapsed)) if main_thread else thread
    slept = elapsed > _MOSTLY_WAITING * process if sleeps is None else sleeps > 0
    if not used or (slept and elapsed > max(_LONG, _MOSTLY_WAITING * used)):
        return elapsed
    idle = max(elapsed - process, 0.0)
    # A thread also sleeps while a sibling holds the interpreter's lock. If other programs keep
    # that sibling from the processor, this looks like a real wait, and is charged as one.
    waited = slept and (main_thread or idle > _MOSTLY_IDLE * process)
    return used + idle if waited else used


class Clock:
    """Times one call. `read` is the only way in which the library sees the time."""

    read = staticmethod(read_system)

    def __init__(self) -> None:
        self._began = self.read()

    def seconds(self) -> float:
        """Since it was made."""
        span = self.read().since(self._began)
        return charge(span, main_thread=threading.current_thread() is threading.main_thread())


class Stopped(Clock):
    """For costs that are declared: reading the real clock can take longer than a cheap call."""

    def __init__(self) -> None:
        pass

    def seconds(self) -> float:
        return 0.0
