"""Arrays in, contours out. Nothing here imports napari or Qt."""
