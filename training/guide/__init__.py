"""Makes the weights of the guide. It needs the `train` extra, and is not in the wheel."""
