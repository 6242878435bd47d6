"""From a scan's inputs to its rows."""
