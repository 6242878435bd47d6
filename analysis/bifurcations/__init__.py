"""Continuation of equilibria and cycles, and the names of their bifurcations."""
