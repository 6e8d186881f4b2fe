"""From series to batches: the store, windows, the plan and the stream."""
