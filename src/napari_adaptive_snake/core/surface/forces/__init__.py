"""What pushes a surface: one module for each kind of object."""
