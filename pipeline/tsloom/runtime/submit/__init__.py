"""Sending a command to a cluster."""
