"""Run independent tasks with Dask, on this computer's cores or on a cluster."""

import os
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..core.errors import InputError

Tasks = Mapping[str, Callable[[], Any]]
Done = Callable[[str, Any], None]
"""Takes a task's name, and its result or the exception that kept it from giving one."""

_CONNECT_SECONDS = 10
_TOO_FEW_FOR_PROCESSES = 4


@contextmanager
def scheduler(address: str | None, workers: int | None) -> Iterator[Callable[[Tasks, Done], None]]:
    """A function that runs tasks: on the cluster at the address, or else here."""
    if address is None:
        yield partial(_run_here, workers)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs one more package: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            print("The cluster has no workers yet. Waiting for them.", file=sys.stderr)
        yield partial(_run_on_cluster, client)


def _run_here(workers: int | None, tasks: Tasks, done: Done) -> None:
    """On small images most of the time is Python's, so only processes fill the cores."""
    import dask.multiprocessing
    import dask.system
    import dask.threaded

    graph = {("segment", name): (task,) for name, task in tasks.items()}
    waiting = set(tasks)

    def finished(key: tuple[str, str], result: Any, *_: Any) -> None:
        waiting.remove(key[1])
        done(key[1], result)

    workers = max(1, min(workers or dask.system.CPU_COUNT, len(tasks)))
    get: Callable[..., Any] = dask.threaded.get
    if workers > 1 and len(tasks) > _TOO_FEW_FOR_PROCESSES:
        from ..core import warmup

        if not warmup.is_compiled():
            warmup.warm_up()  # Once, and not in every process.
        start = partial(_start_process, max(1, dask.system.CPU_COUNT // workers))
        get = partial(dask.multiprocessing.get, chunksize=1, initializer=start)
    try:
        get(graph, list(graph), num_workers=workers, callbacks=[(None, None, None, finished, None)])
    except BrokenExecutor:
        for name in sorted(waiting):
            done(name, InputError("A worker died, perhaps out of memory. Rerun with --workers 1."))


def _start_process(threads: int) -> None:
    """Take a fair share of the cores, and leave Ctrl-C to the parent."""
    os.environ.setdefault("NUMBA_NUM_THREADS", str(threads))
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _run_on_cluster(client: Any, tasks: Tasks, done: Done) -> None:
    from distributed import as_completed

    names = {client.submit(task, pure=False): name for name, task in tasks.items()}
    for future in as_completed(names, loop=client.loop):
        try:
            result = future.result()
        except Exception as error:  # Its workers died, as when they run out of memory.
            result = error
        done(names[future], result)
