"""Jobs on a Dask cluster. Each one's output comes back as an archive, so no disk is shared."""

import asyncio
import io
import logging
import sys
import tempfile
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

from replication.papers import choose
from replication.parameters import Refusal
from replication.runner.execute import CellFailure
from replication.runner.job import Job, LocalRun, fingerprint
from replication.runner.output import files_in

_PATIENCE = 5  # seconds for a scheduler to answer


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise Refusal(
            '--dask needs the dask extra. Install it in a clone with pip install ".[dask]".'
        ) from None
    for name in ("distributed", "distributed.client"):  # each failed run says what these would log
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if not address.strip():
        raise Refusal("--dask needs a scheduler's address, such as tcp://127.0.0.1:8786.")
    try:
        asyncio.run(asyncio.wait_for(_greet(address.strip()), _PATIENCE))
        client = Client(address.strip(), set_as_default=False)
    except Exception as error:  # a bad address, a closed port and another service all differ
        raise Refusal(
            f"no Dask scheduler answered at {address!r} ({str(error) or 'timed out'}). "
            "Check the address, and that the scheduler is running."
        ) from None
    with client:
        if not client.nthreads():
            print(f"The cluster at {address} has no workers yet. Waiting for one.", file=sys.stderr)
        yield client


async def _greet(address: str) -> None:
    """A `Client` would wait for ever on a port that accepts a connection and then says nothing."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
        if (kind := (await peer.identity())["type"]) != "Scheduler":
            raise ValueError(f"it is a {kind}")


class RemoteRun:
    """If its worker dies, Dask starts it again on another."""

    def __init__(self, job: Job, client: Any) -> None:
        self._job, self._client, self._stopped = job, client, False
        self._over = threading.Event()

    def perform(self, folder: Path) -> None:
        # Sent whole, so the scheduler needs nothing of ours to pass it on.
        def on_worker(*arguments: Any) -> tuple[str, bytes]:
            from replication.runner.cluster import work

            return work(*arguments)

        job = self._job
        arguments = job.paper.name, job.parameters.model_dump(), job.code, job.accept
        try:
            future = self._client.submit(on_worker, *arguments, key=f"cv-replicate-{uuid4().hex}")
            future.add_done_callback(lambda _: self._over.set())
            self._over.wait()
            if self._stopped:
                future.cancel()
            else:
                cause, archive = future.result()
                future.release()
        except ModuleNotFoundError as error:
            raise CellFailure(f"a worker lacks {error.name}. Install cv-replication.") from None
        except Exception as error:
            raise CellFailure(f"failed on the cluster: {type(error).__name__}: {error}") from None
        if self._stopped:
            raise CellFailure("the run was interrupted")
        with zipfile.ZipFile(io.BytesIO(archive)) as files:
            files.extractall(folder)
        if cause:
            raise CellFailure(cause)

    def stop(self) -> None:
        self._stopped = True
        self._over.set()


def work(name: str, parameters: dict[str, Any], code: str, accept: bool) -> tuple[str, bytes]:
    """On a worker: why the run failed, if it did, and a zip archive of the files that it left."""
    cause, archive = "", io.BytesIO()
    with tempfile.TemporaryDirectory(prefix="cv-replicate-") as scratch:
        try:
            (paper,) = choose([name])
            if fingerprint(paper) != code:
                raise Refusal("its copy of cv-replication differs from this one. Install the same.")
            job = Job(name, paper, paper.parameters(parameters), code, accept)
            LocalRun(job, lambda _: None, cores=1).perform(Path(scratch))
        except Refusal as refusal:
            cause = f"a worker refused it: {refusal}"
        except CellFailure as failure:
            cause = str(failure)
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as files:
            for file in files_in(Path(scratch)):
                files.write(Path(scratch, file), file)
    return cause, archive.getvalue()
