"""The `adaptive-snake` command. Only `demo` ever needs a display or Qt."""

from .app import main

__all__ = ["main"]
