"""AC optimal power flow by Newton's method."""
