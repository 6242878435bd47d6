"""The data that compiled code works on."""
