"""Steps in lanes: the field, error control, guards, tangent vectors and statistics."""
