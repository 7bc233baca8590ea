"""Bring a study's results up to date, image by image, and gather them in one table."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats import write_table
from ..formats.conventions import MESH_SUFFIXES
from ..formats.images import zarr_store
from ..formats.notices import warn
from ..geometry.measurements import join_tables
from . import receipts
from .choices import Choices
from .folder import RECEIPTS, Item
from .outputs import Outputs
from .pipeline import process
from .receipts import Receipt
from .results import LABELS, MEASUREMENTS, OVERLAYS, SUMMARY, ResultsFolder
from .task import Report, Task

DONE, SKIPPED, KEPT, FAILED = "done", "skipped", "corrected", "failed"
PASSED_OVER, WAITING = "passed over", "not outlined"


@dataclass(frozen=True)
class Outcome:
    status: str
    report: Report | None = None
    message: str = ""
    series: str = ""


@dataclass(frozen=True)
class StudyRun:
    """What is wanted of each image. It can be sent to another process.

    Attributes
    ----------
    suffix : str or None
        Of the outlines. With None nothing is outlined, and those that are there are measured.
    redo : bool
        Also outline those that are up to date. A corrected image is still left alone.
    """

    results: ResultsFolder
    choices: Choices
    suffix: str | None = ".geojson"
    labels: bool = False
    overlay: bool = False
    redo: bool = False
    classes: Mapping[str, int] = field(default_factory=dict)

    def outputs(self, item: Item) -> Outputs:
        file = partial(self.results.file, item)
        return Outputs(
            file(self.suffix) if self.suffix else None,
            file(".tif", LABELS) if self.labels else None,
            overlay=file(".png", OVERLAYS) if self.overlay else None,
        )

    def plan(
        self, item: Item, seeds_for: Callable[[Item], Path] | None = None
    ) -> Outcome | Callable[..., Outcome]:
        """An image's outcome if nothing is left to do, or else the work. Neither raises."""
        try:
            return self._plan(item, seeds_for)
        except InputError as error:
            return failure(error)

    def do(self, item: Item, **finding: Any) -> Outcome:
        work = self.plan(item)
        return work if isinstance(work, Outcome) else work(**finding)

    def _plan(
        self, item: Item, seeds_for: Callable[[Item], Path] | None
    ) -> Outcome | Callable[..., Outcome]:
        receipt, outputs, task = self.results.receipt(item), self.outputs(item), self._job(item)
        corrected = self.results.corrected(item, receipt)
        if self.suffix and not corrected:
            task = replace(task, seeds=seeds_for(item) if seeds_for else None)
            mark = receipts.fingerprint(task)
            if self.redo or mark != receipt.fingerprint or not _has(receipt, outputs):
                return partial(self._attempt, item, task, mark)
            return Outcome(SKIPPED, receipt.report, series=item.series_name)
        if (finished := self.results.outlines(item, receipt)) is None:
            return Outcome(WAITING)

        cells, own = self.results.cells(item), outputs.outlines
        if own and (
            own in corrected or (own.suffix in MESH_SUFFIXES) != (finished.suffix == ".ply")
        ):
            outputs = replace(outputs, outlines=None)
        status = KEPT if corrected else SKIPPED
        if _has(receipt, outputs) and receipts.measured(task, finished, cells) == receipt.measured:
            return Outcome(status, receipt.report, series=item.series_name)
        task = replace(
            task, seeds=None, model=None, outputs=outputs, finished=finished, cells=cells
        )
        return partial(self._attempt, item, task, "", status)

    def _job(self, item: Item) -> Task:
        chosen, reading = self.choices, self.choices.reading
        if item.series is not None:  # A well goes by its path, so that only its files are stamped.
            is_well = zarr_store.recognises(item.path)
            reading = replace(reading, series=item.series_name if is_well else item.series)
        outputs = self.outputs(item)
        return Task(
            item.path, None, outputs, chosen.settings, reading, chosen.model, classes=self.classes
        )

    def _attempt(
        self, item: Item, task: Task, mark: str, status: str = DONE, **finding: Any
    ) -> Outcome:
        """The outlines are written aside first, since somebody may correct them meanwhile."""
        target = task.outputs.outlines
        draft = target and self.results.path / RECEIPTS / f"{secrets.token_hex(8)}{self.suffix}"
        try:
            given = task.finished and receipts.measured(task, task.finished, task.cells)
            aside = replace(task, outputs=replace(task.outputs, outlines=draft))
            report = process(aside, measured=True, **finding)
            with self.results.locked():
                is_kept = self._commit(item, task, draft, Receipt(mark, given or "", report=report))
            if not is_kept:
                return self.do(item)
            return Outcome(status, report, series=item.series_name)
        except Exception as error:  # Whatever one image does, the others go on.
            return failure(error)
        finally:
            if draft:
                draft.unlink(missing_ok=True)

    def _commit(self, item: Item, task: Task, draft: Path | None, receipt: Receipt) -> bool:
        """False if the image was corrected while the task ran."""
        results, target = self.results, task.outputs.outlines
        before = results.receipt(item)
        corrected = results.corrected(item, before)
        if task.finished is None and corrected:
            return False
        if task.finished and receipts.measured(task, task.finished, task.cells) != receipt.measured:
            return False
        untouched = (path for path in results.files(item) if path not in corrected)
        written = {path.name: receipts.digest(path) for path in untouched}
        outputs = list(map(_listed, task.outputs.paths))
        if target and draft:
            written[target.name] = receipts.digest(draft)
            target.unlink(missing_ok=True)  # However this ends, no old file passes for corrected.
        if task.finished is None:
            receipt = replace(receipt, measured=receipts.measured(task, draft, None))
        seeded = before.seeded if task.finished else task.seeds is not None
        results.put_receipt(item, replace(receipt, outputs=outputs, written=written, seeded=seeded))
        if target and draft:
            draft.replace(target)
        return True


def failure(error: Exception) -> Outcome:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome(FAILED, message=" ".join(message.splitlines()))


def passed_over(reasons: Mapping[str, str]) -> dict[str, Outcome]:
    return {name: Outcome(PASSED_OVER, message=reason) for name, reason in reasons.items()}


def write_tables(results: ResultsFolder, outcomes: Mapping[str, Outcome]) -> int:
    """The objects of all images, and what became of each image. Returns the number of objects."""
    tables = []
    for title, outcome in outcomes.items():
        if outcome.report is not None:
            count = len(outcome.report.table["label"])
            names = {"image": title} | ({"series": outcome.series} if outcome.series else {})
            tables.append({n: np.full(count, v) for n, v in names.items()} | outcome.report.table)
    table = join_tables(tables) or {"image": np.empty(0)}
    if "unit" in table:
        table["unit"] = np.where(table["unit"] == "", "px", table["unit"])
    if len(units := sorted(set(table.get("unit", ())))) > 1:
        warn(
            f"The images are measured in different units: {', '.join(units)}. See the unit column."
        )
    if len({"nuclei" in one for one in tables if len(one["label"])}) > 1:
        warn("Only some images have cells. Where `nuclei` is empty, the row is that of a nucleus.")
    write_table(results.path / MEASUREMENTS, table)
    reports = [outcome.report for outcome in outcomes.values()]
    write_table(
        results.path / SUMMARY,
        {
            "image": list(outcomes),
            "status": [outcome.status for outcome in outcomes.values()],
            "objects": [str(report.objects) if report else "" for report in reports],
            "message": [
                " ".join(o.report.warnings) if o.report else o.message for o in outcomes.values()
            ],
            "doubtful": [str(report.doubtful) if report else "" for report in reports],
        },
    )
    return len(table["image"])


def _has(receipt: Receipt, outputs: Outputs) -> bool:
    return all(_listed(path) in receipt.outputs and path.is_file() for path in outputs.paths)


def _listed(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"
