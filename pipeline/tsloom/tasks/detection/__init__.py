"""The parts of anomaly detection: evidence, its weighing against normal data, events and metrics."""
