"""What one orbit does at a surface: cross, slide, flip a relay or jump. Scalar code, compiled once."""
