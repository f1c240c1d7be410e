"""Files that do not belong in a table's folder. batchopf skips them, but other readers do not."""

from __future__ import annotations

from batchopf.store.schemas import SCHEMAS, SUMMARY_TABLES
from batchopf.store.store import Store, part_name
from batchopf.wording import some_of


def folder_faults(store: Store) -> list[str]:
    """A sentence for each table that has such files."""
    return [
        f"this run did not write {some_of(names)}, which pandas, DuckDB and other readers of the folder "
        f"would take as more rows of {table}; move {'it' if len(names) == 1 else 'them'} elsewhere"
        for table in SCHEMAS
        if (names := _strays(store, table))
    ]


def _strays(store: Store, table: str) -> list[str]:
    own = {part_name(table)} if table in SUMMARY_TABLES else set()
    if table in store.manifest.tables:
        own = {part_name(table, start) for start in store.manifest.chunk_starts}
    paths = (f"{table}/{name}" for name in store.folder.names(table) if _is_read(name))
    return [path for path in paths if path not in own]


def _is_read(name: str) -> bool:
    """Arrow skips names that start with a dot or an underscore, but a pattern such as *.parquet does not."""
    return not name.startswith((".", "_")) or name.endswith(".parquet")
