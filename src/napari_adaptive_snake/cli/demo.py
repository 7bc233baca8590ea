"""`adaptive-snake demo`"""

import argparse
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from ..core.formats.images import Stack
from ..core.geometry.contour import Contour
from ..core.settings import Settings
from ..core.study import planes
from ..core.study.outputs import Outputs
from .segment import print_report

SUMMARY = "Segment a sample in napari, or to files if no window can open."

_BINDINGS = ("PyQt6", "PySide6", "PyQt5")
_TRIAL = (
    "from qtpy import QtGui, QtWidgets; app = QtWidgets.QApplication([]); "
    "raise SystemExit(not QtGui.QOpenGLContext().create())"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-window", action="store_true", help="Write files even if there is a display."
    )


def run(arguments: argparse.Namespace) -> int:
    if not arguments.no_window:
        obstacle = _obstacle()
        if obstacle is None:
            from ..plugin import demo

            demo.show()
            return 0
        print(f"{obstacle} Writing the result to files instead.")

    from ..core.samples import coins

    image, seeds = coins()
    stem = Path.cwd() / "adaptive-snake-demo"
    outputs = Outputs(
        outlines=stem.with_suffix(".geojson"),
        measurements=stem.with_suffix(".csv"),
        overlay=stem.with_suffix(".png"),
    )
    rings = [Contour(ring, label=label) for label, ring in enumerate(seeds, 1)]
    stack = Stack.of_array(image, "coins")
    print_report(
        planes.publish(stack, planes.from_seeds(stack, {(): rings}, Settings()), outputs), outputs
    )
    return 0


def _obstacle() -> str | None:
    """Why napari cannot open, if it cannot."""
    on_x11 = sys.platform not in ("win32", "darwin")
    unseen = os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal")
    if unseen or (on_x11 and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))):
        return "There is no display."
    if not any(map(find_spec, _BINDINGS)):
        return 'napari needs Qt for its window: pip install "napari[pyqt6]".'
    # Qt aborts the whole process if it cannot reach the display, so another process tries first.
    try:
        subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, timeout=60, check=True)
    except subprocess.SubprocessError:
        return "Qt cannot open a window with OpenGL on this display."
    return None
