"""Whether the parts of a study fit each other and its network."""
