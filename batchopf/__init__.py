"""Batch studies of AC optimal power flow."""
