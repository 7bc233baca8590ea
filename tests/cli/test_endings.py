"""However a command ends, it leaves no process, no half-written file and no changed input."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import napari_adaptive_snake as nas

ENDLESS_BATCH = """
import os, sys, time
from functools import partial
from pathlib import Path
from napari_adaptive_snake.cli import batch, main, scheduling
from napari_adaptive_snake.core.formats.disk import replacing

def endless(name):
    with replacing(name):
        Path(f"{name}.pid").write_text(str(os.getpid()))
        time.sleep(600)

def run(arguments):
    tasks = {str(n): partial(endless, str(n)) for n in range(int(sys.argv[1]))}
    with scheduling.scheduler(None, workers=2) as run_all:
        run_all(tasks, print)

if __name__ == "__main__":
    from napari_adaptive_snake.core import warmup  # Slow, and the workers need no kernels.

    batch.run, warmup.is_compiled = run, lambda: True
    sys.exit(main(["batch", "in", "--output", "out"]))
"""


def wait_until(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("It never happened.")


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("tasks", "ending", "code"),
    [(2, "SIGINT", 130), (9, "SIGTERM", 143), (9, "SIGKILL", -9)],
    ids=["threads", "processes", "processes killed"],
)
def test_an_ended_batch_waits_for_nothing_and_leaves_nothing(tmp_path, tasks, ending, code):
    (tmp_path / "endless.py").write_text(ENDLESS_BATCH)
    batch = psutil.Popen(
        [sys.executable, "endless.py", str(tasks)],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    family = [batch]
    try:
        wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        family += batch.children(recursive=True)
        batch.send_signal(getattr(signal, ending))
        assert batch.wait(120) == code
        wait_until(lambda: not any(map(is_running, family)))
        assert not list(tmp_path.glob(".*.part"))
    finally:
        for process in filter(is_running, family):
            process.kill()


@pytest.mark.parametrize("flag", ["--settings", "--seeds"])
def test_a_batch_never_writes_over_the_result_that_it_reads(cli, refused, one_image, flag):
    assert cli("batch . --output out").code == 0
    assert "is an input" in refused(f"batch . --output out --redo {flag} out/outlines/a.geojson")


@pytest.mark.skipif(os.name == "nt", reason="Windows names the user's cache, whatever is set")
def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    core = tmp_path / "locked"
    core.mkdir()
    for name in "compilation.py", "compiler.py":
        shutil.copy(Path(nas.__file__).parent / "core" / "numerics" / name, core)
    (core / "halve.py").write_text("from .compilation import *\nhalf = kernel(lambda x: x / 2)\n")
    # Even root cannot make a folder where there is a file.
    (core / "__pycache__").touch()
    (tmp_path / "home").touch()
    places = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
    done = subprocess.run(
        [sys.executable, "-c", "from locked.halve import *; print(is_compiled(), half(7))"],
        cwd=tmp_path,
        env=os.environ | dict.fromkeys(places, str(tmp_path / "home")),
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["False", "3.5"], done.stderr
    assert "NUMBA_CACHE_DIR" in done.stderr
