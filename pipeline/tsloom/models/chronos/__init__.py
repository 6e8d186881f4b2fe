"""Chronos (Ansari et al.), run by the chronos-forecasting package of its makers."""
