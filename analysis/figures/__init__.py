"""Figures, drawn from a scan's Dataset or from an orbit. Each function takes and returns matplotlib axes."""
