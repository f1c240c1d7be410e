"""The errors and warnings that users are meant to read."""

import warnings


class BatchOpfError(Exception):
    """Work could not be finished. The message says why and what to do."""


class InputError(BatchOpfError, ValueError):
    """Something the user supplied is wrong. The message names the file, the place and the cause."""


class InputWarning(UserWarning):
    """The input was read, but part of it is not modelled or had to be interpreted."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
