"""Ray start-up, launchers, progress and MLflow."""
