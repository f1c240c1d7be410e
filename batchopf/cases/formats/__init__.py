"""One file or folder for each format that is read."""
