"""Run independent tasks with Dask, on this computer's cores or on a cluster."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from ..core.errors import InputError

Tasks = Mapping[str, Callable[[], Any]]
Done = Callable[[str, Any], None]
"""Takes a task's name, and its result or the exception that kept it from giving one."""

_CONNECT_SECONDS = 10


def run_here(tasks: Tasks, done: Done, workers: int | None) -> None:
    """Threads are enough: the kernels release the GIL, and are then loaded only once."""
    from dask.threaded import get

    def finished(key: tuple[str, str], result: Any, *_: Any) -> None:
        done(key[1], result)

    graph = {("segment", name): (task,) for name, task in tasks.items()}
    get(graph, list(graph), num_workers=workers, callbacks=[(None, None, None, finished, None)])


def run_on_cluster(tasks: Tasks, done: Done, address: str) -> None:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs one more package: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            print("The cluster has no workers yet. Waiting for them.", file=sys.stderr)
        names = {client.submit(task, pure=False): name for name, task in tasks.items()}
        for future in as_completed(names, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:  # Its workers died, as when they run out of memory.
                result = error
            done(names[future], result)
