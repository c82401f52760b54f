"""Small jobs with known answers, for the tests of the client, the command line and the page."""

import math
import random
import time
import uuid
from pathlib import Path


def unique(name):
    """Tests share a server, so each job and simulator has a name of its own."""
    return f"{name}-{uuid.uuid4().hex[:8]}"


def bowl(**fields):
    """The answer is x = (0.5, 1.5), with objective 0.5 and multiplier -1."""
    return {
        "name": unique("bowl"),
        "variables": {"x": {"start": [0, 0], "lower": -5, "upper": 5}},
        "minimize": "(x[0] - 1)**2 + (x[1] - 2)**2",
        "constraints": {"budget": "sum(x) <= 2"},
        **fields,
    }


def gated(x, gate):
    while not Path(gate).exists():
        time.sleep(0.02)
    return {"distance": (x[0] - 1) ** 2 + (x[1] - 2) ** 2}


def held_bowl(gate):
    """The bowl, with a simulator that waits until the file `gate` exists."""
    return bowl(simulator=gated, minimize="distance", parameters={"gate": gate})


def rough(x):
    """Noisy in `distance` and `load` but not in `total`. One of the first probes gives a flag."""
    luck = random.Random(x.tobytes())
    distance = (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + luck.gauss(0, 1e-4)
    return {
        "distance": 1e200 if x[0] == 0 != x[1] else distance,
        "load": [x[0] + luck.gauss(0, 1e-3) for _ in range(30)],
        "total": math.pi * (x[0] + x[1] + 1),
    }


def rough_bowl():
    constraints = {"load": "load <= 4", "total": "total <= 50"}
    return bowl(simulator=rough, minimize="distance", constraints=constraints)
