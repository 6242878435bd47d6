"""Model files: reading, checking, and the symbolic step."""
