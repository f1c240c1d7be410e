"""The study file, and scenario i computed from i alone."""
