"""Our networks, ensembles and users' classes behind the `Forecaster` interface."""
