"""The tests for cycles, and for the foci that laps close in on."""
