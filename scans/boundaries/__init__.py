"""Where the verdict changes between neighbouring cells."""
