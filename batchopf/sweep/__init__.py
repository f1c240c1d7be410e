"""Scenarios into outcomes: the intact dispatch, and who starts from whom."""
