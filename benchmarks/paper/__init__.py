"""The experiments of Lachaud and Taton's paper, run through the public API."""
