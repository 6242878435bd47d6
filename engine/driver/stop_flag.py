"""A flag that compiled code reads between visits to its cells."""

import numpy as np

RUN, DRAIN, ABORT = range(3)


class StopFlag:
    """Stops a driver from another thread."""

    def __init__(self) -> None:
        self.request = np.full(1, RUN, np.int64)

    def drain(self) -> None:
        """Start no more cells."""
        self.request[0] = max(self.request[0], DRAIN)

    def abort(self) -> None:
        """Give up the cells in hand too."""
        self.request[0] = ABORT
