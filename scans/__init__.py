"""Grids of cells: scan files, threads and clusters, the journal, HDF5."""
