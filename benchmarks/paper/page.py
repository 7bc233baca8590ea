"""The measured blocks of docs/paper.md, each between a pair of named markers."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
PAGE = DOCS / "paper.md"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def rewrite(name: str, block: str) -> None:
    start, end = f"<!-- measured: {name} -->", "<!-- end -->"
    text, count = re.subn(
        f"{start}.*?{end}",
        lambda _: f"{start}\n\n{block}\n\n{end}",
        PAGE.read_text("utf-8"),
        flags=re.DOTALL,
    )
    if count != 1:
        raise LookupError(f"{PAGE} needs one block from {start} to {end}; it has {count}.")
    PAGE.write_text(text, "utf-8")
