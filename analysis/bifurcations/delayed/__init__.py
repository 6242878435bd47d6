"""The diagrams of delay models: their equilibria, on equations that NumPy evaluates. Nothing is compiled."""
