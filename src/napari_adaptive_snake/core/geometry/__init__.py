"""Contours, their polygons and rasters, and what is measured on them."""
