"""A store that the first release wrote, with a job in each state that an upgrade can meet.

| Job | Simulator | Was left |
|---|---|---|
| finished | model | converged, a fit |
| exhausted | model | out of budget |
| paused | model | paused between rounds |
| fit | model | paused with two of a round's four runs stored |
| killed | model | running, by kill -9, with two of a round's four runs stored |
| deck | bars | out of budget, at a point of 17 digits |
| misread | bars | out of budget, at a point marked feasible that is 18% over its limit |
| misread-paused | bars | paused at that same point |

`model` is Python. `bars` is awk with bare placeholders, and like CalculiX it reads 20 characters of
a number. Both append the job's name and the point to the file that CALLS names.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

DUMP = Path(__file__).with_suffix(".sql")


def restore(data, then=""):
    """Make it the store of this data folder, and run the SQL `then` on it."""
    data.mkdir(parents=True)
    with closing(sqlite3.connect(data / "store.sqlite")) as database:
        database.executescript(DUMP.read_text() + then)


def stored(query, *values):
    """Rows as the first release left them."""
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(DUMP.read_text())
        return database.execute(query, values).fetchall()


def job_field(name, column):
    return stored(f'SELECT "{column}" FROM jobs WHERE name = ?', json.dumps(name))[0][0]


def document(name, kind):
    query = "SELECT body FROM documents WHERE job = ? AND kind = ?"
    return json.loads(stored(query, job_field(name, "index"), kind)[0][0] or "null")


def calls(log, name):
    """The points at which a job's simulator has run since the upgrade."""
    lines = map(str.split, log.read_text().splitlines())
    return [tuple(map(float, point)) for job, *point in lines if job == name]
