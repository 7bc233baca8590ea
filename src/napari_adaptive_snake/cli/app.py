"""Parse the command line, run a command, and turn what goes wrong into one line."""

import argparse
import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from typing import NoReturn

from ..core.errors import InputError
from . import batch, demo, flags, learn, metric, segment, track

_COMMANDS = {
    "segment": segment,
    "learn": learn,
    "batch": batch,
    "track": track,
    "metric": metric,
    "demo": demo,
}
_BAD_INPUT, _INTERRUPTED, _TERMINATED = 2, 130, 143


class _Terminated(KeyboardInterrupt):
    """`kill`, or a cluster's time limit."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="adaptive-snake", description="Turn roughly drawn shapes into exact outlines."
    )
    parser.add_argument("--version", action="version", version=version("napari-adaptive-snake"))
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        # No abbreviations: a script that used one would break when a setting is added.
        module.add_arguments(
            commands.add_parser(
                name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False
            )
        )
    return parser


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """Take `kill` as Ctrl-C, so that half-written files are removed. Qt's loop would not hear."""

    def stop(*_: object) -> NoReturn:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Help has Greek; a pipe may not.
    try:
        words = flags.with_spacing_word(sys.argv[1:] if argv is None else argv)
        arguments = build_parser().parse_args(words)
        with _ending_tidily() if arguments.command != "demo" else nullcontext():
            return _COMMANDS[arguments.command].run(arguments)
    except InputError as error:
        message = " ".join(str(error).splitlines())
    except MemoryError:
        message = "There is not enough memory for this image. Crop it, or use one plane."
    except KeyboardInterrupt as interruption:
        print("adaptive-snake: interrupted", file=sys.stderr)
        return _TERMINATED if isinstance(interruption, _Terminated) else _INTERRUPTED
    print(f"adaptive-snake: error: {message}", file=sys.stderr)
    return _BAD_INPUT
