"""From Python to LLVM's intermediate code, through Numba. Only an empty cache needs it."""
