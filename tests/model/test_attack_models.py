"""Transcripts: node 0 is seized in round 0, node 1 in round 1, and then nobody."""

import pytest

from support.scenarios import rounds_of, scenario


def story_of_node(node, protocol, model, **keys):
    attack = {"model": model, "move": {"kind": "script", "hosts": [[0], [1], [], [], []]}}
    document = scenario(protocol, nodes=7, rounds=4, attack=attack, **keys)
    document["initial"] = {"kind": "values", "values": [5] * 7}
    rows = (played.rows[node] for played in rounds_of(document))
    return [(row.status, row.sent, row.value) for row in rows]


REGULAR, HELD = ("regular", 5, 5), ("held", -10, -10)


def test_static_never_lets_go():
    assert story_of_node(0, "msr", "static") == [HELD] * 4
    assert story_of_node(1, "msr", "static") == [REGULAR] * 4


def test_m1_holds_the_next_host_and_releases_with_the_send():
    assert story_of_node(1, "p1", "m1") == [("held", 5, 5), ("regular", -10, 5), REGULAR, REGULAR]


def test_m1_gives_p2a_its_notice_in_the_same_round():
    assert story_of_node(0, "p2a", "m1") == [
        ("cured", -10, 5),
        ("cured", None, 5),
        REGULAR,
        REGULAR,
    ]


@pytest.mark.parametrize(("protocol", "silent_rounds"), [("p2", 1), ("p2a", 2)])
def test_m2_silences_a_released_node(protocol, silent_rounds):
    silence = [("cured", None, 5)] * silent_rounds
    assert story_of_node(0, protocol, "m2") == [HELD, *silence, *[REGULAR] * (3 - silent_rounds)]


@pytest.mark.parametrize("protocol", ["p2", "p3"])
def test_m3_has_a_released_node_repeat_the_forged_value(protocol):
    story = story_of_node(0, protocol, "m3")
    assert [(status, sent) for status, sent, _ in story[:2]] == [("held", -10), ("regular", -10)]


def test_only_p3_trims_both_bad_values_of_an_m3_round():
    assert story_of_node(6, "p3", "m3") == [REGULAR] * 4
    assert story_of_node(6, "p2", "m3")[1] == ("regular", 5, (-10 + 4 * 5) / 5)


def test_an_absent_host_forges_nothing():
    faults = [{"kind": "pause", "round": 1, "node": 1, "rounds": 1}]
    expected = [REGULAR, ("absent", None, 5), REGULAR, REGULAR]
    assert story_of_node(1, "p2", "m2", faults=faults) == expected


def test_a_killed_host_comes_back_with_no_value():
    faults = [{"kind": "kill", "round": 1, "node": 0, "rounds": 1}]
    expected = [HELD, ("absent", None, None), ("restarted", None, 5), REGULAR]
    assert story_of_node(0, "p2", "m2", faults=faults) == expected
