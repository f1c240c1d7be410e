"""The sections on whether the network keeps its limits, and how much more it can take."""
