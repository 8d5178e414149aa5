"""What a call costs: the processor time that it takes, and the time that it keeps you waiting."""

import sys
import threading
import time

if sys.platform == "linux":
    import resource

_LONG = 0.25  # seconds: no wait for the interpreter's lock lasts so long


def _times_blocked() -> int | None:
    if sys.platform == "linux":
        return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw
    return None


class Clock:
    def __init__(self) -> None:
        self._blocked = _times_blocked()
        self._began = time.perf_counter(), time.process_time(), time.thread_time()

    def seconds(self) -> float:
        """Since it was made. Time spent queueing for a processor is not the call's own."""
        now = time.thread_time(), time.process_time(), time.perf_counter()
        elapsed, process, thread = (b - a for a, b in zip(self._began, now[::-1], strict=True))
        # Other threads may be the main thread's helpers. Beside any other, they are its siblings.
        is_main = threading.current_thread() is threading.main_thread()
        used = max(thread, min(process, elapsed)) if is_main else thread
        blocked = (
            elapsed > 20 * process if self._blocked is None else _times_blocked() != self._blocked
        )
        if not used or (blocked and elapsed > max(_LONG, 20 * used)):
            return elapsed
        idle = elapsed - process
        return used + idle if blocked and (is_main or idle > 4 * process) and idle > 0 else used


class Stopped(Clock):
    """For costs that are declared: reading the real clock can take longer than a cheap call."""

    def __init__(self) -> None:
        pass

    def seconds(self) -> float:
        return 0.0
