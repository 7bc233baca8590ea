"""From an image and some marks to where each object probably is."""
