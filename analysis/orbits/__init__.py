"""The mathematics of orbits, stable or not, as compiled code. It has no notion of a verdict."""
