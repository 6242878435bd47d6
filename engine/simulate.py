"""Where the pickles of release 0.1 look for these classes."""

from filippov.engine.orbit.simulate import Event, Orbit

__all__ = ["Event", "Orbit"]
