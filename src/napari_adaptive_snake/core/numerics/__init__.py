"""Compilation, threads and convolution. Nothing here knows what an image is."""
