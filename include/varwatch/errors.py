"""The errors varwatch raises on purpose. Each message names the cause and, if there is one, the way out."""


class VarwatchError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(VarwatchError, ValueError):
    """A file, setting or argument cannot be used as given. The command line exits 2."""


class NotFound(InputError):
    """What was asked for is not stored."""


class FeedError(VarwatchError):
    """A price source gave no usable answer. The command line exits 1."""


class StoreError(VarwatchError):
    """The database cannot be reached or written. The command line exits 1."""


class ModelError(VarwatchError):
    """A user's own model raised, hung or returned something that is no VaR."""
