"""Choose which units run at one operating point."""

from batchopf.sweep.commitment.search import commit

__all__ = ["commit"]
