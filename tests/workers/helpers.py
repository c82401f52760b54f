"""Registrations and process checks that the tests of workers and of the cluster share."""

import textwrap

import psutil

from solnp_workers.registration import parse_registration

# Starts a grandchild in a session of its own, which no signal to a process group reaches.
HANG_WITH_DAEMON = """
    import os, subprocess, time
    def hang(folder):
        daemon = subprocess.Popen(["sleep", "600"], start_new_session=True)
        print("about to hang")
        for pid in (daemon.pid, os.getpid()):
            open(os.path.join(folder, f"{pid}.pid"), "w").close()
        time.sleep(600)
"""


def python(source, **settings):
    return parse_registration({"kind": "python", "source": textwrap.dedent(source), **settings})


def shell(script, **settings):
    return parse_registration({"kind": "command", "command": ["sh", "-c", script], **settings})


def pids_in(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]


def alive(pids):
    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [pid for pid in pids if is_alive(pid)]
