import os

# Set before the package loads, so that every kernel in the tests checks its indices.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
