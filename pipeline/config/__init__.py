"""Typed job files and the records that travel with a model."""

from pipeline.compat import serve_moved_modules

serve_moved_modules()
