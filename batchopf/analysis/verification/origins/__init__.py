"""What each scenario starts from, and which of its units are on."""
