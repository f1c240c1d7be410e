"""A user's table: its header, units and named columns."""

from batchopf.inputs.tables.given import GivenTable, TableSource, is_frame, table_source
from batchopf.inputs.tables.reading import column_name, read_table
from batchopf.inputs.tables.table import Table

__all__ = ["GivenTable", "Table", "TableSource", "column_name", "is_frame", "read_table", "table_source"]
