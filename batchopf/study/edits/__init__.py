"""Changes to a network, which points, contingencies and variants all come down to."""
