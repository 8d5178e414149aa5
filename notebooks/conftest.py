"""nbval gets the runner's kernel, so a reader's own settings reach neither."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from unittest import mock

import pytest

from replication.runner import kernel

_CLEANUP = ExitStack()
_FOLDER = _CLEANUP.enter_context(kernel.private_folder())


def pytest_unconfigure() -> None:
    _CLEANUP.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup() -> Iterator[None]:
    with (
        mock.patch.dict(os.environ, kernel.environment(_FOLDER), clear=True),
        mock.patch("ipykernel.kernelspec.make_ipkernel_cmd", return_value=kernel.COMMAND),
    ):
        return (yield)
