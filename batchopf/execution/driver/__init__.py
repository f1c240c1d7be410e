"""The process that owns a run: it hands out chunks and keeps the record."""
