"""What drives the curve: one module for each preset, and the force a user brings."""
