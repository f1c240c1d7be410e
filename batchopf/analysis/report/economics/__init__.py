"""The sections on congestion, prices and cost."""
