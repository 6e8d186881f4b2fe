"""A stored dataset made ready: splits, scaling, covariates and few-shot subsets."""
