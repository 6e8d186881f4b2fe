"""Users' files, read as series."""
