"""Metrics, the evaluator, baselines and reports."""
