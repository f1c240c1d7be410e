"""Numbers and times as people spell them."""
