"""The endings that several methods share."""

from solnp_core.result import Status
from solnp_core.run import Ending

NO_START = Ending(Status.STALLED, "The simulator fails at the start and at the points around it.")
FLAT = Ending(
    Status.STALLED,
    "The objective is the same at every point tried: check that the variables reach the "
    "simulator, and that it prints enough digits.",
)
BLOCKED = Ending(Status.STALLED, "The simulator fails at points right next to this one.")
KINKED = Ending(Status.STALLED, "An output has a kink here, which solnp+ handles best.")
FEASIBLE = Ending(Status.CONVERGED, "The point is feasible, and the objective is constant.")
