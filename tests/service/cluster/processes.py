"""Real `dask scheduler` and `dask worker` processes on loopback."""

import os
import subprocess
import sys

import psutil

from tests.support.waiting import free_port, wait_until
from tests.workers.helpers import alive


class DaskProcesses:
    def __init__(self, folder):
        folder.mkdir()
        self.folder = folder
        self.port = free_port()
        self.protocol = "tcp"
        self._processes = []

    @property
    def address(self):
        return f"{self.protocol}://127.0.0.1:{self.port}"

    def scheduler(self, *options):
        return self._start("scheduler", "--port", self.port, "--protocol", self.protocol, *options)

    def worker(self, name, *options, threads=1, **environment):
        options = ("--name", name, "--nthreads", threads, "--no-nanny", *options)
        return self._start("worker", self.address, *options, **environment)

    def _start(self, *arguments, **environment):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        defaults = {"SOLNP_RUNS": self.folder / "runs", "DASK_TEMPORARY_DIRECTORY": self.folder}
        with (self.folder / f"{len(self._processes)}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *map(str, arguments), *local],
                env=os.environ | {name: str(v) for name, v in (defaults | environment).items()},
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        self._processes.append(process)
        return process

    def __enter__(self):
        return self

    def __exit__(self, *_):
        running = [psutil.Process(p.pid) for p in self._processes if p.poll() is None]
        descendants = [child.pid for process in running for child in process.children(True)]
        for process in self._processes:
            process.kill()
            process.wait()
        wait_until(lambda: not alive(descendants))
