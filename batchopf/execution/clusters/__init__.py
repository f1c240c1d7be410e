"""Where workers come from: this machine, or a batch queue."""
