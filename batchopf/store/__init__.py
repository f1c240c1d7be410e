"""The format of a results folder: its schemas, manifest and parts, and how tables are written."""
