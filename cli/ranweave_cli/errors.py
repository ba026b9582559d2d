"""The error that ends a command with status 2 and one message."""


class UserError(Exception):
    """A user's mistake. The message names the cause and, where there is one, the way out."""
