"""Where the runs are made: in local processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from streamproc.errors import InputError

_CONNECT_S = 10


@contextlib.contextmanager
def local_processes(workers: int | None) -> Iterator[Executor]:
    """By default, one for each core that this process may use."""
    if workers is None and hasattr(os, "sched_getaffinity"):
        workers = len(os.sched_getaffinity(0))
    # A fork would inherit the locks of BLAS's and tqdm's threads.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield pool
    except BrokenProcessPool:
        raise InputError("a worker was killed; if memory ran out, use fewer --workers") from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def dask_cluster(address: str, timeout_s: float = _CONNECT_S) -> Iterator[Executor]:
    try:
        from distributed import Client, comm
    except ImportError:
        raise InputError("--dask needs the dask extra: pip install '.[dask]'") from None
    with contextlib.ExitStack() as stack:
        try:
            comm.get_address_host_port(address)  # a client with a malformed one hangs at exit
            client = stack.enter_context(Client(address, timeout=timeout_s, set_as_default=False))
            client.wait_for_workers(1, timeout_s)
        except (OSError, ValueError) as error:
            raise InputError(f"--dask {address}: {error}") from None
        yield client.get_executor(pure=False)
