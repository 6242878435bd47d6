"""The tests for chaos and for tori."""
