"""From seeds and a field to outlines: motion, remeshing, topology and rest."""
