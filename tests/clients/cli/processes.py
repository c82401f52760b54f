"""The command as a process of its own, with pipes or on a terminal."""

import contextlib
import os
import pty
import subprocess
import sys
import threading


@contextlib.contextmanager
def started(*arguments, **how):
    command = [sys.executable, "-m", "solnp", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes | how) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def on_terminal(*arguments):
    """The process, and a function that gives all that it has shown."""
    ours, theirs = pty.openpty()
    shown = bytearray()

    def read():
        with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as screen:
            while chunk := screen.read(4096):
                shown.extend(chunk)

    env = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    with started(*arguments, stdout=theirs, stderr=theirs, env=env) as process:
        os.close(theirs)
        threading.Thread(target=read, daemon=True).start()
        yield process, lambda: shown.decode(errors="replace")
