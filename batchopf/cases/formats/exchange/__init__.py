"""The exchange formats that powerio reads."""
