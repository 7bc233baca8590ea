"""`python -m napari_adaptive_snake.cli`, for when the command is not on the PATH."""

from .app import main

if __name__ == "__main__":
    raise SystemExit(main())
