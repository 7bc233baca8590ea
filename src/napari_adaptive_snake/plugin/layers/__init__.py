"""Layers to and from the core. The only place that knows napari's transforms."""
