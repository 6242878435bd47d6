"""Compiled code that follows orbits until it can say what they settle on. See docs/verdicts.md."""
