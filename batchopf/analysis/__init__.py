"""Everything that reads a run: its tables, queries, comparisons, exports, the report and verification."""
