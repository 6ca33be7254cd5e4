import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from msrlab.model.agent import Agent
from msrlab.model.randomness import Draws, Purpose, advance
from msrlab.model.rules import PROTOCOLS, around, mean, trim

values = st.one_of(st.integers(-3, 3).map(float), st.floats(-1e300, 1e300))


def naive_around(own, heard, f):
    below = sorted(value for value in heard if value < own)[f:]
    above = sorted((value for value in heard if value > own), reverse=True)[f:]
    return sorted([*below, *above, own, *(value for value in heard if value == own)])


@given(values, st.lists(values, max_size=9), st.integers(0, 5))
def test_around_equals_its_definition(own, heard, f):
    assert around(own, heard, f) == naive_around(own, heard, f)


@pytest.mark.parametrize(("t", "kept"), [(0, [1, 2, 3]), (1, [2]), (2, []), (4, [])])
def test_trim_drops_t_from_each_end(t, kept):
    assert trim([3, 1, 2], t) == kept


def test_the_mean_is_clamped_where_rounding_would_leave_the_range():
    assert (0.1 + 0.1 + 0.1) / 3 > 0.1
    assert mean([0.1, 0.1, 0.1]) == 0.1


def test_the_mean_adds_in_order_without_compensation():
    assert mean([-1e16, 1.0, 1e16]) == 0.0


@given(st.lists(st.floats(0, 1e300), min_size=1, max_size=20).map(sorted))
def test_the_mean_is_close_to_the_exact_one(kept):
    exact = sum(map(Fraction, kept)) / len(kept)
    assert math.isclose(mean(kept), exact, rel_tol=1e-14, abs_tol=1e-300)


@pytest.mark.parametrize(
    ("protocol", "flag", "kept", "next_flag"),
    [
        ("msr", 0, [0, 1, 2, 3, 4], 0),
        ("p1", 0, [1, 2, 3, 4], 0),
        ("p2", 0, [1, 2, 3, 4], 0),
        ("p2", 1, [2, 3, 4], 0),
        ("p2a", 0, [0, 1, 2, 3, 4], 0),
        ("p2a", 1, [2, 3, 4], 2),
        ("p2a", 2, [0, 1, 2, 3, 4], 0),
        ("p3", 0, [2, 3], 0),
    ],
)
def test_each_cell_of_the_protocol_table(protocol, flag, kept, next_flag):
    agent, heard = Agent(PROTOCOLS[protocol], 1, 0.0, flag), [5.0, 4.0, 3.0, 2.0, 1.0]
    assert (agent.broadcast() is None) == (flag != 0)
    assert agent.keep(heard) == kept
    agent.update(heard)
    assert (agent.value, agent.flag) == (sum(kept) / len(kept), next_flag)


def test_a_starved_cured_node_keeps_its_flag_and_its_silence():
    agent = Agent(PROTOCOLS["p2"], 1, -10.0, flag=1)
    assert agent.update([1.0, 2.0]) == "unrepaired"
    assert (agent.value, agent.flag, agent.broadcast()) == (-10.0, 1, None)


@pytest.mark.parametrize(("protocol", "needed"), [("msr", 3), ("p2", 3), ("p3", 5)])
def test_a_restarted_node_is_silent_until_trimming_leaves_something(protocol, needed):
    agent = Agent(PROTOCOLS[protocol], 1, None)
    assert agent.update([7.0] * (needed - 1)) == "unrepaired"
    assert agent.broadcast() is None
    assert agent.update([7.0] * needed) == "restarted"
    assert agent.broadcast() == 7.0


def test_the_generator_is_splitmix64():
    assert [advance(0, step) for step in range(2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_samples_are_distinct_and_even():
    samples = [Draws(1, Purpose.MOVE, round).sample(5, 3) for round in range(3000)]
    assert all(len(set(sample)) == 3 for sample in samples)
    for node in range(5):
        assert sum(node in sample for sample in samples) == pytest.approx(1800, abs=110)
