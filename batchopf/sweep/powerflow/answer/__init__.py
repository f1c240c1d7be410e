"""What is read from solved flows: limits, outcomes, messages and slopes."""
