"""The objects of an image or a volume: their edits, their history, and their keeping."""
