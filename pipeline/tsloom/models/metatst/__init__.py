"""MetaTST: a transformer over a target's patches, exogenous series and text metadata."""
