"""An image and its objects as a viewer shows them, in plain arrays that any thread may use."""
