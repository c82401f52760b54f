import numpy as np

from solnp import Problem
from solnp_core.options import Options
from solnp_core.outputs import Outputs


def test_rounding_error_is_allowed_but_not_that_of_a_runaway_search():
    outputs = Outputs(Problem([1.0], constraint_upper=[0]), Options())
    outputs.observe_slopes(np.array([1e14]), np.array([[0.0], [1.0]]), np.ones(1))
    assert outputs.feasible(np.array([0, 0.01]))
    outputs.observe_slopes(np.array([1e8]), np.array([[0.0], [1e24]]), np.ones(1))
    assert not outputs.feasible(np.array([0, 1e3]))


def test_a_violation_is_a_runaway_only_out_of_all_proportion():
    outputs = Outputs(Problem([1.0], constraint_lower=[1e9]), Options())
    outputs.observe(np.array([[0.0, 1.0]]))
    assert not outputs.is_runaway(np.array([0, -1e10]))
    assert outputs.is_runaway(np.array([0, -1e17]))
