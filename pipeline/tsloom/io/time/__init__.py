"""Parsing times, zones, frequencies and the regular grid."""
