"""Runge-Kutta steps in lanes: stages, error control, guards, tangents and tallies."""
