"""Running a scan: tiles, threads, clusters and progress."""
