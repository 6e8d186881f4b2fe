"""Typed job files and the records that travel with a model."""
