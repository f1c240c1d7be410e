"""The contingencies of a study, and the files that list them."""
