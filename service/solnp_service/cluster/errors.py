"""Why the cluster cannot run a simulator."""


class LoadError(Exception):
    """No worker can load the simulator. The message ends with the traceback."""

    def __init__(self, traceback: str) -> None:
        super().__init__(f"The simulator cannot be loaded:\n{traceback}")
        self.traceback = traceback


class NoWorkersError(Exception):
    """No worker can take a trial run now. The message says what is missing."""
