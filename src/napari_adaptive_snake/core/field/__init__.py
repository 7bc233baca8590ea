"""From an image to its scale, structure tensor, strength, curvature and metric."""
