"""Operating points: load levels, profiles and samples."""
