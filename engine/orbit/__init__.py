"""One orbit with all its points and events, as `simulate` gives it."""
