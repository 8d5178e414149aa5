import pytest

from cvlib.quasi._clock import Clock, Reading


class FakeClock:
    """Time passes only when a simulation says so."""

    now = Reading(0.0, 0.0, 0.0, 0)

    def compute(self, seconds, siblings=0.0):
        """While `siblings` hold the interpreter's lock, this thread sleeps."""
        self._advance(seconds + siblings, seconds + siblings, seconds, 1 if siblings else 0)

    def sleep(self, seconds):
        self._advance(seconds, 0.0, 0.0, 1)

    def _advance(self, *span):
        self.now = Reading(*(a + b for a, b in zip(self.now, span, strict=True)))


@pytest.fixture
def clock(monkeypatch):
    fake = FakeClock()
    monkeypatch.setattr(Clock, "read", staticmethod(lambda: fake.now))
    return fake
