"""Bytes as text, and text as JSON, however an editor or a spreadsheet saved them."""

import codecs
import json
import locale
import re
from typing import Any

from ..errors import InputError
from . import limits
from .notices import warn

# UTF-32's little-endian mark starts like UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode(data: bytes, *, excerpt: bool = False) -> str:
    """Text with "\\n" for line ends. An excerpt may stop in the middle of a character."""
    encoding = _declared_encoding(data)
    try:
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(data, not excerpt)
    except UnicodeError:
        if encoding and not excerpt:
            raise InputError(f"Its {encoding.upper()} text is damaged or cut short.") from None
        encoding = encoding or _code_page()
        if not excerpt:
            warn(
                f"A file is not in Unicode and was read as {encoding}. If names look wrong, save "
                "it as UTF-8."
            )
        text = data.decode(encoding, errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError("It is not a text file.")
    text = text.replace("\r\n", "\n")  # The usual case, many times faster than the pattern.
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that each ASCII character has.
    head = data[:2048]
    for encoding, high_bytes in ("utf-16-le", head[1::2]), ("utf-16-be", head[0::2]):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def _code_page() -> str:
    """What Excel and Notepad use on this computer, or else their Western European code page."""
    local = codecs.lookup(locale.getencoding()).name
    return "cp1252" if local in ("utf-8", "ascii") else local


def parse_json(text: str) -> Any:
    _check_size(text)
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Its JSON is damaged or cut short at line {error.lineno}, column {error.colno}: "
            f"{error.msg}."
        ) from None
    except RecursionError:
        raise InputError(f"It nests deeper than {limits.NESTING} levels, the limit.") from None
    except ValueError:
        raise InputError("It holds a number with too many digits.") from None


def _check_size(text: str) -> None:
    """Count the vertices in the text, since parsed they take twelve times the memory."""
    lists, items = text.count("["), text.count(",") - text.count(":")
    limits.check_vertices(max(lists, items, text.count("{")) // 4)
    if '"segmentation"' in text:  # COCO's run on in one list, and each object has a box too.
        limits.check_vertices(items // 2 - 2 * text.count('"bbox"'))
    elif lists > limits.VERTICES:
        pairs = sum(1 for _ in re.finditer(r"[\[,]\s*(?=\[\s*[-\d])", text))
        repeated = text.count("]]") if 'Polygon"' in text else 0  # A ring ends on its start.
        limits.check_vertices(pairs - repeated)
