"""Which gesture and which key gives which command. The widget lists them from here.

napari keeps Alt and a drag for zooming, and most letters for the tools of a Shapes layer.
"""

import sys
from typing import NamedTuple


class Stroke(NamedTuple):
    """A click or a drag, with some keys held."""

    held: frozenset[str]
    command: str
    colour: str
    meaning: str


class Key(NamedTuple):
    names: tuple[str, ...]
    command: str
    meaning: str


STROKES = (
    Stroke(frozenset(), "outline", "#00e5ff", "outline, or select"),
    Stroke(frozenset({"Shift"}), "include", "#5aff66", "add to it"),
    Stroke(frozenset({"Control"}), "exclude", "#ff5a5a", "cut from it"),
    Stroke(frozenset({"Control", "Shift"}), "split", "#ffe01a", "split it"),
)

HISTORY_KEYS = (
    Key(("Control-Z",), "undo", "undo"),
    Key(("Control-Shift-Z",), "redo", "redo"),
)

KEYS = (
    Key(("M",), "merge", "merge hovered"),
    Key(("Delete", "Backspace"), "delete", "delete it"),
    Key(("G",), "outline_again", "outline it again"),
    Key(("N",), "next_doubtful", "next doubtful one"),
    Key(("K",), "accept", "keep it as it is"),
    *HISTORY_KEYS,
)

TOOL_KEY, PAN_KEY = "O", "Space"


def listing() -> list[tuple[str, str]]:
    """Each gesture as this computer's keyboard has it, and what it does."""
    rows = [("-".join([*sorted(s.held), "click"]), s.meaning) for s in STROKES]
    rows[0] = "Click or loop", STROKES[0].meaning
    rows += [(key.names[0], key.meaning) for key in KEYS]
    rows += [(f"{PAN_KEY}-drag", "move the view"), (TOOL_KEY, "Outline on or off")]
    control = "⌘" if sys.platform == "darwin" else "Ctrl"
    return [(keys.replace("Control", control).replace("-", "+"), text) for keys, text in rows]
