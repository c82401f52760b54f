"""Messages over the socket between a worker and a child process."""

import os
import pickle
import struct
from collections import deque
from typing import Any

_LENGTH = struct.Struct("Q")
_LARGEST_READ = 1 << 16


class Channel:
    """Unlike a `multiprocessing` connection, it can take in many messages with one read."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.closed = False
        self.inbox: deque[Any] = deque()
        self._unparsed = bytearray()

    def send(self, message: object) -> None:
        body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        data = memoryview(_LENGTH.pack(len(body)) + body)
        while data:
            data = data[os.write(self.descriptor, data) :]

    def receive(self) -> Any:
        """Reads nothing past the next message, since what follows may be for a new interpreter."""
        while not self.inbox:
            self.take_in(self._next_size() - len(self._unparsed))
        return self.inbox.popleft()

    def take_in(self, most: int = _LARGEST_READ) -> None:
        """Read once, and put every message that is now whole in the inbox."""
        data = os.read(self.descriptor, min(most, _LARGEST_READ))
        if not data:
            raise EOFError
        self._unparsed += data
        while len(self._unparsed) >= (size := self._next_size()):
            self.inbox.append(pickle.loads(self._unparsed[_LENGTH.size : size]))
            del self._unparsed[:size]

    def close(self) -> None:
        self.closed = True
        os.close(self.descriptor)

    def _next_size(self) -> int:
        known = len(self._unparsed) >= _LENGTH.size
        return _LENGTH.size + (_LENGTH.unpack_from(self._unparsed)[0] if known else 0)
