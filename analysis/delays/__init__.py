"""The verdict on an orbit with delays, whose state is a piece of its past."""
