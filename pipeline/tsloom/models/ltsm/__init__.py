"""LTSM: a language model's first layers as a forecaster, trained jointly on many datasets."""
