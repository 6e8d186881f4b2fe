"""What a model is asked to do, one file a task. Data workers import these, so none imports torch."""
