"""Parameter scans of ODE models that switch."""
