"""Network files in, a validated Case out."""
