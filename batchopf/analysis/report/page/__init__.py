"""What the page is made of: its tables, charts, wording and template."""
