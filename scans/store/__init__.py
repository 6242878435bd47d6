"""Results on disk: the journal of a scan under way, and the HDF5 file that it becomes."""
