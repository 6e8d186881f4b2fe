"""Scoring models and baselines, and reporting on them."""
