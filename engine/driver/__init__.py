"""Takes orbits through the lanes, whatever is wanted of them."""
