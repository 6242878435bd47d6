"""The error that bad input raises."""


class InputError(ValueError):
    """A model, scan, setting or path is at fault. The message names the place and the cause."""
