"""Reads XPPAUT's .ode files, by translating each into the text of an ordinary model file."""
