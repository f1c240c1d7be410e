"""Calling pandapower and pypowsybl, which are installed only with their extras."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import numpy as np

from batchopf.errors import InputError, InputWarning
from batchopf.wording import plain


@contextmanager
def calling(library: str, where: str) -> Iterator[None]:
    """Keep the library's chatter from the user, and give its failures on a damaged network as bad input."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
            warnings.simplefilter("always")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error) or type(error).__name__
        raise InputError(f"{where}: {library} cannot convert this network: {plain(cause, 400)}") from error
    finally:
        logging.disable(level)
    for warning in caught:
        if warning.category is InputWarning:
            warnings.warn(warning.message, stacklevel=3)


def can_import(library: str, where: str) -> bool:
    with calling(library, where):
        try:
            import_module(library)
        except ImportError:
            return False
    return True


def needs_extra(error: InputError, extra: str) -> InputError:
    return InputError(f"{error}. To read this format in full, pip install 'batchopf[{extra}]'")
