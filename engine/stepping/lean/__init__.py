"""The lean kernel: rough, cheap steps of a small model with its tangent vectors, for averages in chaos."""
