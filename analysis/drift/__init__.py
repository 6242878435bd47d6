"""Verdicts on models whose states drift, or whose forcing settles."""
