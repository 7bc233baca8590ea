"""Many images, from their folder to one table. The command line and napari share it."""
