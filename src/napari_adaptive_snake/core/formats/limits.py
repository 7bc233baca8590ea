"""How much a file may hold. All are far above real use."""

from ..errors import InputError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 500_000_000
VERTICES = 10_000_000
NESTING = 32
COORDINATE = 1e9
LABEL = 2**31 - 1

_TILE = "Crop it, or save it as a tiled TIFF or as zarr, which are read piece by piece."


def check_vertices(count: int) -> None:
    if count > VERTICES:
        raise InputError(f"It has more than {VERTICES:,} vertices, the limit. Split the file.")


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(f"It unpacks to more than {UNPACKED_BYTES // 10**6} MB, the limit.")


def check_memory(needed: int, advice: str = _TILE) -> None:
    """Refuse what would not fit before it is unpacked, while the computer still answers."""
    if needed < UNPACKED_BYTES:
        return
    import psutil

    if needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"Its pixels need {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free. "
            + advice
        )
