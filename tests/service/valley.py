"""A simulator that a test can watch, hold up and break, through files in a folder."""

from tests.support.waiting import wait_until

MOST_IN_FLIGHT = 12  # on four slots, since a task may hold a few quick points
SOURCE = """
import os, time
from pathlib import Path

def valley(x, folder):
    folder, line = Path(folder), x.tobytes().hex() + "\\n"
    with open(folder / "calls", "a") as calls:
        calls.write(line)
        calls.flush()
        number = calls.tell() // len(line)
    while number > int((folder / "allowed").read_text()):
        (folder / f"held-{os.getpid()}").touch()
        time.sleep(0.01)
    if (folder / "broken").exists():
        raise RuntimeError("no licence")
    print("call", number)
    height = (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()
    return {"height": height, "reach": (x**2).sum()}
"""


class Valley:
    """Rosenbrock's function in a ball."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        (folder / "calls").touch()
        self.allow()

    def definition(self, simulator="valley", **options):
        return {
            "simulator": simulator,
            "parameters": {"folder": str(self.folder)},
            "variables": {"x": {"start": [-1.2, 1.0, -1.2], "lower": -3, "upper": 3}},
            "minimize": "height",
            "constraints": {"ball": "reach <= 2"},
            "options": options,
        }

    @property
    def calls(self):
        return (self.folder / "calls").read_text().split()

    @property
    def held_processes(self):
        return [int(path.name.removeprefix("held-")) for path in self.folder.glob("held-*")]

    def allow(self, calls=10**9):
        """Any call after so many waits."""
        draft = self.folder / "draft"
        draft.write_text(str(calls))
        draft.replace(self.folder / "allowed")

    def start(self, server, calls, **options):
        """A job that has made and stored so many calls, and whose next one is held."""
        self.allow(calls)
        job_id = server.submit(self.definition(**options))
        wait_until(lambda: self.held_processes, "a held call")
        server.wait_for(job_id, lambda job: job["evaluations"] >= calls)
        return job_id


def answer(job):
    """What must not depend on interruptions. The order of storage may."""
    result = {name: value for name, value in job["result"].items() if name != "evaluation"}
    return result, job["evaluations"], job["rounds"]
