import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from solnp_service.store.points import PointEncoder, decode_point


def round_trip(points):
    """Returns the bytes that the points take."""
    encoder, whole, size = PointEncoder(), {}, 0
    for index, point in enumerate(points):
        base, data = encoder.encode(index, point)
        if base is None:
            whole[index] = data
        assert decode_point(data, whole.get(base)).tobytes() == point.tobytes()
        size += len(data)
    return size


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.dictionaries(st.integers(0, 11), st.floats()), min_size=1, max_size=30))
def test_points_come_back_bit_for_bit(steps):
    def walk():
        point = np.zeros(12)
        for changes in steps:
            point[list(changes)] = list(changes.values())
            yield point

    round_trip(walk())


def test_a_gradient_takes_space_in_proportion_to_its_length():
    size, random = 2000, np.random.default_rng(0)

    def gradients():
        base = random.normal(size=size)
        for _ in range(3):
            base[: size // 5] += 1  # near enough to the old base to be stored against it
            for entry in random.permutation(size):
                probe = base.copy()
                probe[entry] += 1e-8
                yield probe

    assert round_trip(gradients()) < 3 * size * 100
