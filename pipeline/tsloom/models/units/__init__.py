"""UniTS: one network for forecasting, classification, imputation and anomaly detection."""
