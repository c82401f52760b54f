"""A real PostgreSQL in a temporary folder, on a free loopback port."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from tests.support.waiting import free_port, wait_until


def find_binaries():
    """The folder of `initdb`, which Debian keeps off the PATH; None where there is none."""
    on_path = shutil.which("initdb")
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return Path(on_path or debian[-1]).resolve().parent if on_path or debian else None


class Postgres:
    def __init__(self):
        self._binaries = find_binaries()
        self._folder = Path(tempfile.mkdtemp(prefix="solnp-postgres-"))
        self._as_user = {}
        self._process = None
        self.port, self.password = free_port(), secrets.token_hex(8)

    def __enter__(self):
        password_file = self._folder / "password"
        password_file.write_text(self.password)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            user = pwd.getpwnam("nobody")
            self._as_user = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            for path in (self._folder, password_file):
                os.chown(path, user.pw_uid, user.pw_gid)
        options = ["--no-sync", "--locale=C", "--encoding=UTF8", "--auth=scram-sha-256"]
        initdb = self._launch("initdb", "--username=solnp", f"--pwfile={password_file}", *options)
        assert initdb.wait() == 0, self._log()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        """Does nothing if it is running."""
        if self._process is None:
            place = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
            self._process = self._launch("postgres", *place, "-c", "fsync=off")
            wait_until(self._is_ready, "PostgreSQL to start")

    def stop(self):
        """At once, as in a crash."""
        if self._process is not None:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()
            self._process = None

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{secrets.token_hex(4)}"
        self.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def execute(self, statement):
        import psycopg

        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def _url(self, database):
        return f"postgresql://solnp:{self.password}@127.0.0.1:{self.port}/{database}"

    def _launch(self, program, *arguments):
        with (self._folder / "log").open("a") as log:
            return subprocess.Popen(
                [self._binaries / program, "-D", self._folder / "data", *arguments],
                stdout=log,
                stderr=log,
                cwd=self._folder,
                **self._as_user,
            )

    def _log(self):
        return (self._folder / "log").read_text()

    def _is_ready(self):
        assert self._process.poll() is None, self._log()
        probe = [self._binaries / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.port)]
        return subprocess.run(probe, check=False).returncode == 0
