"""Generated series."""
