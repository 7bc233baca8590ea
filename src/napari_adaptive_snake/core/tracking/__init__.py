"""From frame to frame: where each object went, whether it divided, and what is worth a look."""
