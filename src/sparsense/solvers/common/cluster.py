"""Work on a Dask cluster: the connection, and what a worker sets up for itself."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sparsense.core.errors import InputError, SparsenseError, SparsenseWarning

_CONNECT_SECONDS, _WORKER_SECONDS = 3, 15


class _OneThread:
    """Holds BLAS to one thread and silences the library's warnings, for as long as anyone needs it.

    Both settings belong to the whole process, so a worker's threads must share one hold on them.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._held = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401  Its own BLAS can only be limited once it is loaded.
        from threadpoolctl import threadpool_limits

        with self._lock:
            if not self._users:
                self._held.enter_context(threadpool_limits(1))
                quiet = warnings.catch_warnings(action="ignore", category=SparsenseWarning)
                self._held.enter_context(quiet)
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._held.close()


as_worker = _OneThread()


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """Yield a Dask client for a ``client=`` argument, which may be a scheduler's address."""
    with ExitStack() as opened:
        if isinstance(client, str):
            client = opened.enter_context(_connect(client))
        elif not isinstance(client, getattr(sys.modules.get("distributed"), "Client", ())):
            raise InputError(
                "client must be a dask.distributed.Client or a scheduler's address, but it is a "
                f"{type(client).__name__}"
            )
        elif client.status != "running":
            raise InputError(f"client is {client.status}; connect a new one")
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            yield client
        except KilledWorker:
            raise SparsenseError(
                "the same piece of work ended several of the cluster's workers; they may be short "
                "of memory, so see their logs"
            ) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise SparsenseError("the scheduler was lost, or it cancelled the work") from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'sparsense[dask]'") from None
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("the scheduler's address is empty; give it as tcp://HOST:PORT")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError, AssertionError):
        raise InputError(
            f"no Dask scheduler answers at {address}; start one with 'dask scheduler' and give the "
            "address that it prints, as tcp://HOST:PORT"
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"the scheduler at {address} has no workers; start some with 'dask worker {address}'"
        ) from None
    return client


def slots(client: Any) -> int:
    """Return how many tasks the cluster runs at once."""
    return max(sum(client.nthreads().values()), 1)


def share(client: Any, value: Callable[..., Any]) -> Any:
    """Send a function, with all it holds, to the cluster once, and return its future.

    Scattered data dies with the worker that holds it. A task's result is made again.
    """
    import cloudpickle

    try:
        payload = cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"the work cannot be sent to a cluster: {error}") from None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(cloudpickle.loads, payload, pure=False)
