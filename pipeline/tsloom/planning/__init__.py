"""What a planner asks of any forecaster: means, sample paths, totals, hierarchies, new items and effects."""
