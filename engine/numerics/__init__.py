"""Linear algebra and polynomials for compiled code."""
