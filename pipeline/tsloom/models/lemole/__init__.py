"""LeMoLE: linear experts of different look-backs, conditioned on text."""
