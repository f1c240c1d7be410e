"""The stored tables and what can be asked of them."""
