"""PowerWorld's auxiliary and binary files."""

from batchopf.cases.formats.powerworld.aux_file import read_aux
from batchopf.cases.formats.powerworld.pwb_file import read_pwb

__all__ = ["read_aux", "read_pwb"]
