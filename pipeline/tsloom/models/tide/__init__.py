"""TiDE: a dense encoder and decoder with covariates."""
