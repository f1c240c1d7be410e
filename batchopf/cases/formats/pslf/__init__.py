"""PSLF's EPC files."""

from batchopf.cases.formats.pslf.epc_file import read_epc

__all__ = ["read_epc"]
