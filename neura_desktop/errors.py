"""The exceptions that front ends show as a message, without a traceback."""


class NeuraError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the work; nothing was changed."""
