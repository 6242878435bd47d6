"""From a model to machine code, through a cache on disk."""
