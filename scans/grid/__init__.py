"""The grid: its axes, and the order of its cells."""
