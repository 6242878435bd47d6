"""Models, their compilation, and integration through switches in SIMD lanes."""
