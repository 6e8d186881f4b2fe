"""Filling the gaps of new data, a part at a time."""
