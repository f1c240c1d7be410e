"""The top of the report: the totals, the findings, and the network around them."""
