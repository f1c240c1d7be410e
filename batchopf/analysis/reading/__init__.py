"""The rows of a results folder: chosen, read a part at a time, and told apart by cause."""
