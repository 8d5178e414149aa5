"""One function, called on many tasks by any executor, with the results in the tasks' order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from cvlib._execution.shipping import Shipment, Status

T = TypeVar("T")
Task = tuple[object, ...]

_IN_FLIGHT = 256  # tasks handed to an executor ahead of the one being merged


def check_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )


@dataclass
class _Call:
    task: Task
    future: Future[Any]
    by_value: bool = False

    @property
    def finished(self) -> bool:
        return self.future.done() and not self.future.cancelled() and not self.future.exception()


class Job(Generic[T]):
    """Make one for each run. All that is large or is the user's belongs in `function`.

    That is packed once, when it is first needed. A task holds only sizes, states and seeds.
    """

    def __init__(self, function: Callable[..., T], executor: Executor | None) -> None:
        check_executor(executor)
        self._function, self._executor = function, executor
        self._shares_memory = isinstance(executor, ThreadPoolExecutor)
        self._packed: Shipment | None = None
        self._enclosures = 1  # how many tasks carry the function the next time that one lacks it

    def map(
        self, tasks: Iterable[Task], salvage: Callable[[T], None] | None = None
    ) -> Generator[T, None, None]:
        """Yield `function(*task)` for each. Closing it cancels what has not started.

        If it ends early, `salvage` is given the later results that were ready.
        """
        if self._executor is None:
            yield from (self._function(*task) for task in tasks)
            return
        pending: deque[_Call] = deque()
        try:
            for task in tasks:
                pending.append(self._submit(task))
                if len(pending) >= _IN_FLIGHT:
                    yield self._first(pending)
            while pending:
                yield self._first(pending)
        finally:
            for call in pending:
                call.future.cancel()
            for call in pending:
                if salvage and self._status(call) is Status.RETURNED:
                    salvage(self._result(call))

    @property
    def _shipment(self) -> Shipment:
        self._packed = self._packed or Shipment(self._function)
        return self._packed

    def _submit(self, task: Task, *, enclosed: bool = False) -> _Call:
        assert self._executor is not None
        if self._shares_memory:
            return _Call(task, self._executor.submit(self._function, *task))
        # Bound first: Dask would otherwise take arguments apart, looking for its own keys.
        future = self._executor.submit(_run, self._shipment.call(task, enclosed=enclosed))
        return _Call(task, future, self._shipment.is_by_value)

    def _status(self, call: _Call) -> Status | None:
        if not call.finished:
            return None
        return Status.RETURNED if self._shares_memory else call.future.result().status

    def _result(self, call: _Call) -> T:
        reply = call.future.result()
        return reply if self._shares_memory else self._shipment.result(reply)

    def _first(self, pending: deque[_Call]) -> T:
        while True:
            reply, status = pending[0].future.result(), self._status(pending[0])
            if status is Status.MISSING:
                self._send_again(pending)
            elif status is Status.UNREADABLE and pending[0].by_value:
                if self._shipment.is_by_value:
                    self._shipment.send_by_name(reply.trace.splitlines()[-1])
                self._send_again(pending)
            else:
                return self._result(pending.popleft())

    def _send_again(self, pending: deque[_Call]) -> None:
        """The tasks that could not start. Twice as many as last time carry the function.

        So there are a few copies for each worker, however many the tasks are.
        """
        self._enclosures *= 2
        stalled = (Status.MISSING, Status.UNREADABLE)
        places = [j for j, call in enumerate(pending) if self._status(call) in stalled]
        for count, j in enumerate(places):
            pending[j] = self._submit(pending[j].task, enclosed=count < self._enclosures)


def _run(call: Callable[[], T]) -> T:
    return call()
