"""Checks the cells of a result against the reference solver."""
