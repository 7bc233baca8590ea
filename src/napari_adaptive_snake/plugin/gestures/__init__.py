"""The mouse and the keys, as edits of the outlines."""
