"""Each bound from both sides, and safety wherever it is promised."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.scenarios import judged, scenario

BOUNDS = [("p1", "m1", 2), ("p2", "m2", 3), ("p3", "m3", 4)]


def alternating_attack(protocol, model, nodes, f):
    """Two teams of hosts take turns, so that as many nodes as can be are held or just released."""
    teams = [list(range(f)), list(range(f, 2 * f))]
    attack = {"model": model, "move": {"kind": "script", "hosts": teams}}
    return scenario(protocol, nodes=nodes, f=f, attack=attack)


@pytest.mark.parametrize("f", [1, 2, 3])
class TestOnCompleteGraphs:
    def test_p1_agrees_under_m1_at_2f_plus_1(self, f):
        assert judged(alternating_attack("p1", "m1", 2 * f + 1, f)).verdict == "consensus"

    def test_p1_fails_under_m1_at_2f(self, f):
        assert judged(alternating_attack("p1", "m1", 2 * f, f)).verdict == "unsafe"

    def test_p2_agrees_under_m2_at_3f_plus_1(self, f):
        assert judged(alternating_attack("p2", "m2", 3 * f + 1, f)).verdict == "consensus"

    def test_p2_fails_under_m2_at_3f(self, f):
        assert judged(alternating_attack("p2", "m2", 3 * f, f)).verdict == "no-consensus"

    def test_p3_agrees_under_m3_at_4f_plus_1(self, f):
        assert judged(alternating_attack("p3", "m3", 4 * f + 1, f)).verdict == "consensus"

    def test_p3_fails_under_m3_at_4f(self, f):
        assert judged(alternating_attack("p3", "m3", 4 * f, f)).verdict == "unsafe"


@st.composite
def attacks(draw, model, nodes, f):
    hosts = st.lists(st.integers(0, nodes - 1), max_size=f, unique=True)
    lies = st.one_of(st.floats(-1e300, 1e300), st.floats(-1, 101))
    by_host = st.fixed_dictionaries(dict.fromkeys(range(nodes), lies))
    return {
        "model": model,
        "move": {"kind": "script", "hosts": draw(st.lists(hosts, min_size=1, max_size=6))},
        "forge": {"kind": "script", "values": draw(st.lists(by_host, min_size=1, max_size=3))},
    }


@settings(max_examples=25)
@pytest.mark.parametrize(
    ("protocol", "model", "per_host"),
    [
        *BOUNDS,
        *((protocol, "static", per_host) for protocol, _, per_host in BOUNDS),
        ("msr", "static", 2),
        ("p2a", "m2", 8),
        ("p3", "m1", 4),
        ("p3", "m2", 4),
    ],
)
@given(st.data(), st.integers(1, 2), st.integers(1, 3), st.integers(0, 1000))
def test_no_attack_breaks_a_theorem(protocol, model, per_host, data, f, spare, seed):
    nodes = per_host * f + spare
    attack = data.draw(attacks(model, nodes, f))
    document = scenario(protocol, nodes=nodes, f=f, attack=attack, seed=seed, rounds=120)
    assert judged(document).verdict == "consensus"


@pytest.mark.parametrize("protocol", ["p2", "p2a"])
@given(st.data(), st.integers(2, 9), st.floats(0, 1), st.integers(0, 1000))
def test_p2_and_p2a_are_safe_under_m2_whatever_is_lost(protocol, data, nodes, loss, seed):
    f = data.draw(st.integers(1, min(2, nodes - 1)))
    faults = [{"kind": "loss", "probability": loss}, {"kind": "random", "rate": 0.3}]
    attack = data.draw(attacks("m2", nodes, f))
    document = scenario(
        protocol, nodes=nodes, f=f, attack=attack, faults=faults, seed=seed, rounds=25
    )
    assert judged(document).first_violation is None
