"""How much a contour file may hold. All are far above real use."""

from ..errors import InputError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 500_000_000
VERTICES = 10_000_000
NESTING = 32
COORDINATE = 1e9
LABEL = 2**31 - 1


def check_vertices(count: int) -> None:
    if count > VERTICES:
        raise InputError(f"It has more than {VERTICES:,} vertices, the limit. Split the file.")
