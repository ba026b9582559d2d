"""The error that a caller's mistake raises."""


class InputError(ValueError):
    """An argument cannot be used. The message names it and says what to change."""
