"""The intact row of a secure dispatch, which also speaks of its contingencies."""
