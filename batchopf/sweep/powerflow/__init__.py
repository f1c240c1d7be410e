"""The power flow after a contingency, with no operator action, and the limits that it exceeds."""
