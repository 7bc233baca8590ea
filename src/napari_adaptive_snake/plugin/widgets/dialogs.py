"""File dialogs that start where napari's own last were."""

import re
from pathlib import Path

from magicgui.widgets import Widget
from napari.utils import history
from qtpy.QtWidgets import QFileDialog

from ...core.errors import InputError


def ask_to_open(parent: Widget, name_filter: str) -> Path | None:
    folder = history.get_open_history()[0]
    name, _ = QFileDialog.getOpenFileName(parent.native, "Open", folder, name_filter)
    if not name:
        return None
    history.update_open_history(name)
    return Path(name)


def ask_for_folder(parent: Widget, title: str) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent.native, title, history.get_open_history()[0])
    if not name:
        return None
    history.update_open_history(name)
    return Path(name)


def ask_to_save(parent: Widget, stem: str, formats: dict[str, str]) -> Path | None:
    """A path in one of `formats`, which maps descriptions to extensions."""
    filters = {f"{text} (*{suffix})": suffix for text, suffix in formats.items()}
    stem = re.sub(r'[\\/:*?"<>|]', "_", stem)
    proposal = Path(history.get_save_history()[0], stem + next(iter(formats.values())))
    name, chosen = QFileDialog.getSaveFileName(
        parent.native, "Save", str(proposal), ";;".join(filters)
    )
    if not name:
        return None
    path = Path(name)
    if not path.name.lower().endswith(tuple(formats.values())):
        path = path.with_name(path.name + filters.get(chosen, proposal.suffix))
        if path.exists():  # The dialog asked about another name.
            raise InputError(f"{path.name} exists. Type its whole name to replace it.")
    history.update_save_history(name)
    return path
