"""One orbit from start to end: starting it, lending it a lane, its failures, and recording it."""
