"""The one error that users are meant to see."""


class InputError(ValueError):
    """An image, seed, setting or file cannot be used. The message says why and what to do."""
