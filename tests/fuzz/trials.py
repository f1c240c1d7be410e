"""A damaged file must load, or be refused with an InputError that names it."""

import traceback
import warnings
from typing import NamedTuple

from batchopf.errors import InputError, InputWarning
from tests.fuzz.mutations import mutant


class Outcome(NamedTuple):
    verdict: str  # "read", "refused" or "fault"
    fault: str = ""


def write_trial(target, sample, trial, seed, folder):
    return write(mutant(sample, trial, seed, target.mutate), folder / target.name)


def write(content, path):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def attempt(target, path):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # NumPy's, which a user would see with our source
            warnings.simplefilter("ignore", InputWarning)
            target.read(path)
    except InputError as error:
        if target.names_itself and path.name not in str(error):
            return Outcome("fault", f"the refusal does not name the file: {error!s:.200}")
        return Outcome("refused")
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = next((frame for frame in reversed(frames) if "/batchopf/" in frame.filename), frames[-1])
        return Outcome("fault", f"{frame.filename}:{frame.lineno}: {type(error).__name__}: {error!s:.200}")
    return Outcome("read")
