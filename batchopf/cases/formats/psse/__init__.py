"""PSS/E RAW and RAWX files.

powerio converts the transformers and the rest of the AC network. It finds sections by their comments,
and misreads old revisions and omitted fields, so it is handed a tidy copy of records checked here.
"""

from batchopf.cases.formats.psse.raw_file import read_raw, read_rawx

__all__ = ["read_raw", "read_rawx"]
