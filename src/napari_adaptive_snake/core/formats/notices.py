"""Warnings about a file that could be read, but perhaps not as its author meant."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def warn(message: str) -> None:
    """Log the message, unless this thread is collecting them."""
    messages = _collected.get()
    if messages is None:
        logging.getLogger("napari_adaptive_snake").warning(message)
    elif message not in messages:
        messages.append(message)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather the warnings, each once, for an interface that shows them in its own way."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
