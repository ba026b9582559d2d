from collections import Counter

import pytest

from tests.controller.core.test_release_before_reuse import Trusting
from tests.faults.__main__ import main
from tests.faults.story import play
from tests.faults.world import Fault


def test_two_hundred_seeds_break_no_rule_and_reach_every_kind_of_fault():
    seen = Counter()
    for seed in range(200):
        try:
            world = play(seed)
        except Exception as error:
            error.add_note(f"Replay it with: python -m tests.faults {seed}")
            raise
        counters = world.core.counters
        seen += world.seen
        seen.update({" ".join(outcome): count for outcome, count in counters.reruns.items()})
        seen.update({name: getattr(counters, name) for name in ("nacks", "moves", "preemptions")})
    expected = {
        *("stall", "cut", "impatience", "freeze", "replacement", "death", "restart"),
        *("handover within", "handover between", "cell_switch", "fade", "sounding"),
        *("ABORTED", "DEADLINE_EXCEEDED", "UNAVAILABLE", "nacks", "moves", "preemptions"),
        *("uplink adopted", "uplink failed", "downlink adopted", "downlink failed"),
    }
    assert expected - set(+seen) == set()


def test_it_catches_a_core_without_release_before_reuse():
    with pytest.raises(Fault, match="rule 5"):
        for seed in range(50):
            try:
                play(seed, core=Trusting)
            except Fault as fault:
                if "rule 5" in str(fault):  # Such a core also ends up at odds with its agents.
                    raise


def test_a_seed_replays_step_for_step(capsys):
    traces = []
    for _ in range(2):
        assert main(["4"]) == 0
        traces.append(capsys.readouterr().out.splitlines()[:-1])
    assert traces[0] == traces[1]
    assert any("core -> stream" in line and "grants {" in line for line in traces[0])
