"""Controls for the settings, built from their one declaration in the core."""

import re
from collections.abc import Iterable
from typing import Any

from magicgui.widgets import ComboBox, Container, FloatSlider, LineEdit, Widget
from qtpy.QtWidgets import QAbstractSpinBox, QFormLayout, QLabel

from ...core.errors import InputError
from ...core.settings import PARAMETERS, Parameter, Settings


class NumberField(LineEdit):
    """A number of any magnitude, or a pair. While empty, it shows the default or automatic one."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        self._parameter = parameter
        self._exact: tuple[str, Any] = ("", None)
        self.show_automatic(None)

    def get_number(self) -> Any:
        text = self.value.strip()
        if text == self._exact[0]:
            return self._exact[1]
        try:
            # A comma is a decimal mark, except in a count, where it separates thousands.
            whole = self._parameter.kind is int
            if self._parameter.kind is tuple and text:
                return [float(n.replace(",", ".")) for n in re.split(r",?\s+(?:to\s+)?", text)]
            return float(text.replace(",", "" if whole else ".")) if text else None
        except ValueError:
            wanted = "two numbers" if self._parameter.kind is tuple else "a number"
            raise InputError(
                f"{self._parameter.label} must be {wanted}; got “{text}”. "
                "Clear it to go back to the default."
            ) from None

    def set_number(self, number: Any) -> None:
        """Show a number rounded, but hand it back exactly until it is edited."""
        blank = number is None or number == self._parameter.default
        digits = 9 if self._parameter.kind is int else 4
        self._exact = ("", None) if blank else (_text(number, digits), number)
        self.value = self._exact[0]

    def show_automatic(self, used: Any) -> None:
        if self._parameter.default is not None:
            self.native.setPlaceholderText(f"{self._parameter.default:g}")
        else:
            self.native.setPlaceholderText("auto" if used is None else f"auto: {_text(used, 3)}")


def _text(number: Any, digits: int) -> str:
    return "{:g} to {:g}".format(*number) if isinstance(number, tuple) else f"{number:.{digits}g}"


class Rows(Container):
    """Labelled rows in which a label hides with its control."""

    def __init__(self, rows: Iterable[tuple[str, Widget]] = ()) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self._form = QFormLayout()
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._form.setSpacing(4)
        self.native.layout().addLayout(self._form)
        self._captions: dict[Widget, QLabel] = {}
        for label, control in rows:
            self.add_row(label, control)

    def add_row(self, label: str, control: Widget) -> None:
        caption = self._captions[control] = QLabel(label)
        caption.setToolTip(control.native.toolTip())
        control.native.setMinimumWidth(80)  # instead of a hint that would widen the dock
        self._form.addRow(caption, control.native)

    def set_label(self, control: Widget, label: str) -> None:
        self._captions[control].setText(label)

    def show_row(self, control: Widget, shown: bool) -> None:
        control.native.setVisible(shown)
        self._captions[control].setVisible(shown)


class SettingsForm:
    """One control for each named setting. The pixel size has none: the image layer gives it."""

    def __init__(self, names: Iterable[str]) -> None:
        self.controls = {name: _control(name) for name in names if name != "spacing"}
        self._rows: dict[str, Rows] = {}
        self._lent: dict[str, Any] = {}
        if "preset" in self.controls:
            self.controls["preset"].changed.connect(self._show_relevant)

    def place(self, rows: Rows, names: Iterable[str]) -> Rows:
        """Append the controls of some settings to a set of rows."""
        for name in names:
            if name in self.controls:
                rows.add_row(PARAMETERS[name].label, self.controls[name])
                self._rows[name] = rows
        self.set_unit("px")
        self._show_relevant()
        return rows

    def settings(self, spacing: tuple[float, float]) -> Settings:
        values = {
            name: PARAMETERS[name].checked(PARAMETERS[name].label, self._value(name))
            for name in self.controls
            if self._is_relevant(name)
        }
        return Settings(spacing=spacing, **values)

    def set(self, settings: Settings, names: Iterable[str] | None = None) -> None:
        for name in self.controls.keys() & (self.controls if names is None else names):
            control, value = self.controls[name], getattr(settings, name)
            if isinstance(control, NumberField):
                control.set_number(value)
            else:
                control.value = value

    def borrow(self, settings: Settings, names: list[str]) -> None:
        """Set values that hold only for now. `give_back` clears those not changed since."""
        self.set(settings, names)
        self._lent = {name: self.controls[name].value for name in names if name in self.controls}

    def give_back(self, but: Iterable[str] = ()) -> None:
        for name in self._lent.keys() - {*but}:
            if self._lent.pop(name) == self.controls[name].value:
                self.set(Settings(), [name])

    def count_changed(self, names: Iterable[str]) -> int:
        """How many of these settings the user has taken away from their default."""
        return sum(
            self.controls[name].value not in ("", PARAMETERS[name].default)
            for name in names
            if name in self.controls and self._is_relevant(name)
        )

    def show_automatic(self, used: Settings | None) -> None:
        for name, control in self.controls.items():
            if isinstance(control, NumberField):
                control.show_automatic(getattr(used, name, None))

    def set_unit(self, length: str) -> None:
        for name, rows in self._rows.items():
            parameter = PARAMETERS[name]
            unit = parameter.unit.format(length=length)
            # Compound units go on a line of their own, which keeps the dock narrow.
            gap = "\n" if len(parameter.label + unit) > 22 else " "
            rows.set_label(self.controls[name], parameter.label + (unit and f"{gap}[{unit}]"))

    def _value(self, name: str) -> Any:
        control = self.controls[name]
        return control.get_number() if isinstance(control, NumberField) else control.value

    def _is_relevant(self, name: str) -> bool:
        presets = PARAMETERS[name].presets
        return not presets or self.controls["preset"].value in presets

    def _show_relevant(self) -> None:
        for name, rows in self._rows.items():
            rows.show_row(self.controls[name], self._is_relevant(name))


def group(*groups: str) -> list[str]:
    """The names of the settings in some groups."""
    return [name for name, parameter in PARAMETERS.items() if parameter.group in groups]


def _control(name: str) -> Any:
    parameter = PARAMETERS[name]
    control: Any
    if parameter.choices:
        control = ComboBox(choices=parameter.choices, value=parameter.default)
    elif parameter.kind is bool:
        automatic = [("auto", None)] if parameter.default is None else []
        control = ComboBox(choices=[*automatic, ("yes", True), ("no", False)])
        control.value = parameter.default
    elif parameter.group == "main":
        control = FloatSlider(
            value=parameter.default, min=parameter.low, max=parameter.high, step=0.05
        )
        control.native.findChild(QAbstractSpinBox).setFixedWidth(48)
    else:
        control = NumberField(parameter)
    # Scrolling through the settings must not change the one that passes under the mouse.
    control.native.wheelEvent = lambda event: event.ignore()
    control.tooltip = f"<p>{parameter.help}</p><p>In scripts and files: <code>{name}</code></p>"
    return control
