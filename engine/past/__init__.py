"""The stored past of an orbit with delays."""
