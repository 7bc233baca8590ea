"""What the snake widget says when a run ends."""

from ...core.document.entry import Entry
from ..work.jobs import Job, Propagation, describe
from ..work.tracking import Tracking


def summarise(job: Job, made: list[Entry], skipped: int) -> tuple[str, bool]:
    """The message, and whether it asks the user to do something."""
    contours = [contour for entry in made for contour in entry.contours]
    results = job.results.values()
    holes = sum(contour.is_hole for contour in contours)
    text = count(len(contours) - holes, "outline")
    text += f" with {count(holes, 'hole')}" if holes else ""
    text += f" on {len(results)} slices" if len(results) > 1 else ""
    text += f", {sum(len(contour.points) for contour in contours):,} vertices."
    if not job.finished:
        return f"Stopped at {text} Continue, or keep them as they are.", False
    if isinstance(job, Tracking) and made:
        return _tracked(job, made), bool(job.flags)
    if doubtful := sum(entry.doubtful for entry in made):
        text += f" {doubtful:,} doubtful, in red."

    problems = []
    restless = [result for result in results if not result.converged]
    if restless:
        problems.append(
            f"Still moving after {restless[0].iterations:,} iterations. Raise the iteration "
            "limit under Snake settings."
        )
    vanished = sorted({label for result in results for label in result.vanished})
    if isinstance(job, Propagation) and len(results) > 1 and vanished:
        first = next(plane for plane, result in job.results.items() if result.vanished)
        problems.append(
            f"Lost {_listed(vanished, 'object')}, starting on slice {describe(first)}. If it is "
            "still there, draw it on that slice and propagate again."
        )
    elif vanished:
        problems.append(
            f"{_listed(vanished, 'Seed')} vanished. Draw well inside the object, or try another "
            "preset or polarity."
        )
    if skipped:
        problems.append(
            f"Left out {count(skipped, 'shape')} with no area in this view: unfinished, or drawn "
            "with the axes rolled."
        )
    return " ".join([text, *problems]), bool(problems)


def _tracked(job: Tracking, made: list[Entry]) -> str:
    parents = {entry.label: entry.contours[0].parent for entry in made}
    divisions = count(len({*parents.values()} & parents.keys()), "division")
    sentences = [
        f"Object {earlier} {'goes on' if len(heirs) == 1 else 'divides'} here."
        for earlier, heirs in (job.plan.links if job.plan else ())
    ]
    frames = count(len({entry.key[0] for entry in made}), "frame")
    sentences.append(f"Followed {count(len(parents), 'object')} on {frames}, with {divisions}.")
    if job.unfound:
        sentences.append(f"{_listed([*job.unfound], 'Seed')} vanished.")
    sentences.append(
        f"{count(job.flags, 'flag')} to check." if job.flags else "Nothing is flagged."
    )
    return " ".join(sentences)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _listed(labels: list[int], noun: str) -> str:
    more = f" and {len(labels) - 8} more" if len(labels) > 8 else ""
    return f"{noun}{'s' if len(labels) > 1 else ''} {', '.join(map(str, labels[:8]))}{more}"
