"""The folded-away settings of the snake widget, and their file."""

from pathlib import Path

import numpy as np

from ...core.formats import read_settings, write_settings
from ...core.settings import Settings
from .dialogs import ask_to_open, ask_to_save
from .form import Rows, group
from .inputs import Inputs
from .panel import Fold, Status, side_by_side


class SettingsFolds:
    def __init__(self, inputs: Inputs, status: Status) -> None:
        self._inputs, self._status = inputs, status
        self._form = form = inputs.form
        self.contrast_button = status.button(
            "Take contrast from the display",
            "Outline what you see: use the image layer's contrast limits, such as a CT window.",
            self._take_contrast,
        )
        self.save_button = status.button(
            "Save…", "Save these settings. The command line reads the file too.", self._save
        )
        self.load_button = status.button(
            "Load…", "Load a settings file, or the settings of a saved GeoJSON result.", self._load
        )
        self.reset_button = status.button(
            "Reset", "Go back to automatic values. The preset stays.", self._reset
        )
        self._groups = {
            "snake": Fold("Snake settings", form.place(Rows(), group("snake"))),
            "metric": Fold(
                "Metric settings", self.contrast_button, form.place(Rows(), group("metric"))
            ),
        }
        files = side_by_side(self.save_button, self.load_button, self.reset_button)
        self.folds = [*self._groups.values(), Fold("Save, load or reset settings", files)]
        for control in form.controls.values():
            control.changed.connect(self._show_counts)

    def _pixel_size(self) -> tuple[float, float]:
        """The chosen image's, which is the unit of every length."""
        is_open = self._inputs.image.layer is not None
        return self._inputs.picture().slicing.spacing if is_open else (1.0, 1.0)

    def _take_contrast(self) -> None:
        picture = self._inputs.picture()
        low, high = map(float, self._inputs.image.layer.contrast_limits)
        self._form.set(Settings(contrast_limits=(low, high)), ["contrast_limits"])
        several = " They hold for every ticked channel." * (len(picture.used) > 1)
        self._status.say(f"The snake now sees intensities from {low:g} to {high:g}.{several}")

    def _save(self) -> None:
        settings = self._form.settings(self._pixel_size())
        if path := ask_to_save(self.save_button, "snake settings", {"Settings": ".json"}):
            write_settings(path, settings)
            self._status.say(f"Saved the settings to {path.name}.")

    def _load(self) -> None:
        if path := ask_to_open(self.load_button, "Settings or results (*.json *.geojson)"):
            settings = read_settings(path)
            self._form.set(settings)
            self._report_loaded(path, settings)

    def _report_loaded(self, path: Path, settings: Settings) -> None:
        text = f"Loaded the settings from {path.name}."
        differs = not np.allclose(settings.spacing, self._pixel_size(), atol=0)
        if differs:
            text += " They were saved for pixels of {:g} × {:g}, so check any length.".format(
                *settings.spacing
            )
        self._status.say(text, problem=differs)

    def _reset(self) -> None:
        self._form.set(Settings(preset=self._form.controls["preset"].value))
        self._status.say("All settings are back at their defaults.")

    def _show_counts(self) -> None:
        for name, fold in self._groups.items():
            fold.show_count(self._form.count_changed(group(name)))
