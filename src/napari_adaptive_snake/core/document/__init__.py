"""The growing result: outlines, the marks that made them, and their history."""
