"""A capacity study's sites, ranked and put into words."""
