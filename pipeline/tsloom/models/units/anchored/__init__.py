"""The anchored UniTS: a network that corrects a statistical forecast, and says how sure it is."""
