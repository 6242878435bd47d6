"""Newton's method for equilibria, cycles and their bifurcations, in compiled code. One call gives a point."""
