"""The transient, with the tests for rest and for escape."""
