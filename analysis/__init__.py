"""What an orbit settles on, the geometry of a model, and figures."""
