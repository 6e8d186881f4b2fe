"""The look-back UniTS. docs/models/units.md describes it."""
