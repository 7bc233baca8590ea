"""From a few example outlines to a model, and from a model to every object like them."""
