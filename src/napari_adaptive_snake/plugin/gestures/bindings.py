"""Which gesture and which key gives which command. The widget lists them from here.

napari keeps Alt and a drag for zooming, and most letters for the tools of a Shapes layer.
"""

import sys
from typing import NamedTuple

_IS_MAC = sys.platform == "darwin"


class Stroke(NamedTuple):
    """A click or a drag."""

    command: str
    colour: str
    meaning: str


class KeyBinding(NamedTuple):
    names: tuple[str, ...]
    command: str
    meaning: str


PENS = {
    "O": Stroke("outline", "#00e5ff", "outline, or select"),
    "T": Stroke("trace", "#ffffff", "trace: keep the loop"),
    "B": Stroke("paint", "#805aff66", "brush"),
    "E": Stroke("erase", "#80ff5a5a", "eraser"),
}
"""What a stroke does with no key held, by the key that takes up that pen."""

OUTLINE, BRUSHES = PENS["O"], (PENS["B"], PENS["E"])

HELD = {
    frozenset({"Shift"}): Stroke("include", "#5aff66", "add to it"),
    frozenset({"Control"}): Stroke("exclude", "#ff5a5a", "cut from it"),
    frozenset({"Control", "Shift"}): Stroke("split", "#ffe01a", "split it"),
}

# Ctrl+Y is napari's key for 3D display, but on Windows everybody knows it as redo.
HISTORY_KEYS = (
    KeyBinding(("Control-Z",), "undo", "undo"),
    KeyBinding(("Control-Shift-Z", *["Control-Y"] * (not _IS_MAC)), "redo", "redo"),
)

KEYS = (
    KeyBinding(("M",), "merge", "merge hovered"),
    KeyBinding(("Delete", "Backspace"), "delete", "delete it"),
    KeyBinding(("G",), "outline_again", "outline it again"),
    KeyBinding(("N",), "next_doubtful", "next doubtful one"),
    KeyBinding(("K",), "accept", "keep it as it is"),
    *HISTORY_KEYS,
)

SIZE_KEYS = {"W": True, "Shift-W": False}
"""They step to the next larger outline that a click may mean, or if False to the next smaller."""

PAN_KEY, HIDE_KEY, ESCAPE_KEY, SMALLER_KEY, LARGER_KEY = "Space", "H", "Escape", "[", "]"
NEXT_KEYS, PREVIOUS_KEYS = ("PageDown", "."), ("PageUp", ",")
"""For the images of a study."""


def listing() -> list[tuple[str, str]]:
    """Each gesture as this computer's keyboard has it, and what it does."""
    rows = [("Click or loop", OUTLINE.meaning)]
    rows += [(", ".join(SIZE_KEYS), "whole, or part")]
    rows += [("-".join([*sorted(held), "click"]), stroke.meaning) for held, stroke in HELD.items()]
    rows += [(key.names[0], key.meaning) for key in KEYS]
    rows += [("Esc", "select nothing"), (f"hold {HIDE_KEY}", "hide the outlines")]
    rows += [(f"{PAN_KEY}-drag", "move the view"), (", ".join(PENS), "take or leave a pen")]
    rows += [("1 to 9, 0", "give it a class, or none")]
    control = "⌘" if _IS_MAC else "Ctrl"
    return [(keys.replace("Control", control).replace("-", "+"), text) for keys, text in rows]
