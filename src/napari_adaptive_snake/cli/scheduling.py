"""Run independent tasks with Dask, on this computer's cores or on a cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import Any

from ..core.errors import InputError
from ..core.formats.disk import discard_drafts

Tasks = Mapping[str, Callable[[], Any]]
Done = Callable[[str, Any], None]
"""Takes a task's name, and its result or the exception that kept it from giving one."""

_CONNECT_SECONDS = 10
_TOO_FEW_FOR_PROCESSES = 4
_MOST_PROCESSES = 61  # Python's limit on Windows. The other cores go to their threads.


@contextmanager
def scheduler(address: str | None, workers: int | None) -> Iterator[Callable[[Tasks, Done], None]]:
    """A function that runs tasks: on the cluster at the address, or else here."""
    if address is None:
        yield partial(_run_here, workers)
        return
    with cluster(address) as client:
        yield partial(_run_on_cluster, client)


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    """Dask's client."""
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
        yield client


def _run_here(workers: int | None, tasks: Tasks, done: Done) -> None:
    """On small images most of the time is Python's, so only processes fill the cores."""
    import dask.local
    import dask.system

    graph = {("segment", name): (task,) for name, task in tasks.items()}
    waiting = set(tasks)

    def finished(key: tuple[str, str], result: Any, *_: Any) -> None:
        waiting.remove(key[1])
        done(key[1], result)

    workers = max(1, min(workers or dask.system.CPU_COUNT, len(tasks), _MOST_PROCESSES))
    place: Any = nullcontext(dask.local.get_sync)
    if workers > 1:
        place = (_processes if len(tasks) > _TOO_FEW_FOR_PROCESSES else _threads)(workers)
    try:
        with place as get:
            get(graph, list(graph), callbacks=[(None, None, None, finished, None)])
    except BrokenExecutor:
        for name in sorted(waiting):
            done(name, InputError("A worker died, perhaps out of memory. Rerun with --workers 1."))


@contextmanager
def _threads(workers: int) -> Iterator[Callable[..., Any]]:
    """These are daemons, so an interrupted batch does not wait for the images in hand."""
    import dask.threaded

    try:
        with ThreadPool(workers) as pool:
            yield partial(dask.threaded.get, pool=pool)
    except KeyboardInterrupt:
        discard_drafts()
        raise


@contextmanager
def _processes(workers: int) -> Iterator[Callable[..., Any]]:
    """Each lives only while this process holds a pipe open, so none outlasts it however it ends."""
    import dask.multiprocessing
    import dask.system

    from ..core import warmup

    if not warmup.is_compiled():
        warmup.warm_up()  # Once, and not in every process.
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    threads = max(1, dask.system.CPU_COUNT // workers)
    pool = ProcessPoolExecutor(workers, context, _start_process, (threads, watched))
    with watched, held:
        try:
            yield partial(dask.multiprocessing.get, pool=pool, chunksize=1)
        except BaseException:
            held.close()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def _start_process(threads: int, parent: Any) -> None:
    """Take a fair share of the cores, and leave Ctrl-C to the parent."""
    os.environ.setdefault("NUMBA_NUM_THREADS", str(threads))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: _end())  # The pool sends it once any worker has gone.
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: Any) -> None:
    with suppress(EOFError, OSError):
        parent.recv_bytes()
    _end()


def _end() -> None:
    discard_drafts()
    os._exit(1)


def _run_on_cluster(client: Any, tasks: Tasks, done: Done) -> None:
    from distributed import as_completed

    names = {client.submit(task, pure=False): name for name, task in tasks.items()}
    for future in as_completed(names, loop=client.loop):
        try:
            result = future.result()
        except Exception as error:  # Its workers died, as when they run out of memory.
            result = error
        done(names[future], result)
