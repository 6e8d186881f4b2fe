"""From datasets to batches: the sampler, windows, masks and the Ray Data stream."""
