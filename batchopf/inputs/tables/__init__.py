"""A user's table: its header, units and named columns."""

from batchopf.inputs.tables.reading import column_name, read_table
from batchopf.inputs.tables.table import Table

__all__ = ["Table", "column_name", "read_table"]
