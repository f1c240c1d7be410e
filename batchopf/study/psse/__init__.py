"""The files that go with a PSS/E contingency analysis: `.con`, `.sub`, `.mon` and `.inl`."""
