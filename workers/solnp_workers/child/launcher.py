"""The parent of all of a worker's child processes.

It has one thread and numpy loaded, so it forks a child in a millisecond. It holds one end of a
socket for each child, the lifeline, and kills the child's whole tree once the worker's end is
closed. The kernel closes it however the worker dies.
"""

import contextlib
import os
import select
import shutil
import signal
import socket
import traceback
from typing import NoReturn

from solnp_workers.child import descendants, loop
from solnp_workers.child.protocol import INTEGER

_DESCRIPTORS = 4  # channel, lifeline, stdout, stderr


class Launcher:
    def __init__(self, control: socket.socket) -> None:
        self._control = control
        self._lifelines: dict[int, socket.socket] = {}
        self._watched: dict[int, int] = {}
        self._signals, self._wakeup = socket.socketpair()
        self._poll = select.poll()

    def serve(self) -> None:
        """Start, kill and report on children until the worker is gone."""
        self._wakeup.setblocking(False)
        signal.set_wakeup_fd(self._wakeup.fileno())
        for number in (signal.SIGCHLD, signal.SIGTERM):
            signal.signal(number, lambda *_: None)
        self._poll.register(self._control, select.POLLIN)
        self._poll.register(self._signals, select.POLLIN)
        while True:
            descriptor, _ = self._poll.poll()[0]
            if descriptor == self._control.fileno():
                if not self._start_child():
                    return
            elif descriptor == self._signals.fileno():
                if signal.SIGTERM in self._signals.recv(4096):
                    return
                self._report_exits()
            else:
                self._kill(descriptor)

    def close(self) -> None:
        self._control.close()
        for pid in self._lifelines:
            descendants.kill_group(pid)
        descendants.kill_children()

    def _start_child(self) -> bool:
        message, descriptors, _, _ = socket.recv_fds(self._control, 1, _DESCRIPTORS)
        if not message:
            return False
        try:
            channel, lifeline, stdout, stderr = descriptors
            pid = os.fork()
        except (OSError, ValueError):  # out of processes or of files: the worker sees EOF
            traceback.print_exc()
        else:
            if pid == 0:
                os.close(lifeline)
                self._become_child(channel, stdout, stderr)
            descriptors.remove(lifeline)
            self._lifelines[pid] = socket.socket(fileno=lifeline)
            self._watched[lifeline] = pid
            self._poll.register(lifeline, select.POLLIN)
            self._tell(pid, pid)
        for descriptor in descriptors:
            os.close(descriptor)
        return True

    def _become_child(self, channel: int, stdout: int, stderr: int) -> NoReturn:
        try:
            os.setsid()
            descendants.die_with_parent()
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGCHLD, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            for held in (self._control, self._signals, self._wakeup, *self._lifelines.values()):
                held.close()
            for descriptor, standard in ((stdout, 1), (stderr, 2)):
                os.dup2(descriptor, standard)
                os.close(descriptor)
            loop.start(channel)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _kill(self, lifeline: int) -> None:
        pid = self._watched.pop(lifeline)
        self._poll.unregister(lifeline)
        os.kill(pid, signal.SIGKILL)

    def _report_exits(self) -> None:
        codes = {}
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] in self._lifelines:
                    codes[ended[0]] = os.waitstatus_to_exitcode(ended[1])
                    descendants.kill_group(ended[0])
        if codes:
            descendants.kill_children(spare=self._lifelines.keys() - codes.keys())
        for pid, code in codes.items():
            self._tell(pid, code)
            lifeline = self._lifelines.pop(pid)
            if self._watched.pop(lifeline.fileno(), None):
                self._poll.unregister(lifeline)
            lifeline.close()

    def _tell(self, pid: int, number: int) -> None:
        with contextlib.suppress(OSError):
            self._lifelines[pid].sendall(INTEGER.pack(number))


def main(control: str, scratch: str) -> None:
    descendants.adopt_orphans()
    launcher = Launcher(socket.socket(fileno=int(control)))
    try:
        launcher.serve()
    finally:
        launcher.close()
        shutil.rmtree(scratch, ignore_errors=True)
