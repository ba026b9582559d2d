import numpy as np
import pytest

from ranweave_allocators import Budget, InputError, Radio, plan_subbands
from tests.allocators.downlink import plain

GAIN_DB = plain.network(1, 16, 400, unheard=0.2)
SHORT = Budget(work=2_000_000)


def plan(subbands=3, **settings):
    return plan_subbands(GAIN_DB, subbands, **{"edge_share": 0.15, "budget": SHORT} | settings)


@pytest.mark.parametrize(
    ("algorithm", "subbands"),
    [
        ("ffr", 3),
        ("ffr", 6),
        ("single", 5),
        ("gffr", 1),
        ("gffr", 15),
        ("search", 1),
        ("search", 40),
    ],
)
def test_plans_obey_the_paper_and_claim_what_they_give(algorithm, subbands):
    weight = np.random.default_rng(0).choice([0, 1, 2.5], 400)
    found = plan(subbands, algorithm=algorithm, weight=weight)
    plain.assert_obeys_the_paper(GAIN_DB, found)
    edge_db, weight = GAIN_DB[found.edge], weight[found.edge]
    assert found.edge_mbps == pytest.approx(plain.edge_mbps(edge_db, found.power_w, weight))
    pilot = plain.sinr(edge_db, np.full((16, 1), 40.0), plain.NOISE_W)[:, 0]
    assert found.reuse1_mbps == pytest.approx(np.average(4.5 * np.log2(1 + pilot), weights=weight))


def test_a_threshold_and_a_share_pick_the_worst_pilots():
    pilot_db = 10 * np.log10(plain.sinr(GAIN_DB, np.full((16, 1), 40.0), plain.NOISE_W)[:, 0])
    by_threshold = plan(edge_share=None, edge_sinr_db=-1, algorithm="ffr")
    assert (by_threshold.edge == (pilot_db <= -1)).all()
    by_share = plan(edge_share=0.07, algorithm="ffr")
    assert set(np.flatnonzero(by_share.edge)) == set(np.argsort(pilot_db)[:28])
    assert plan(edge_share=None, edge_sinr_db=200, algorithm="ffr").edge.all()
    assert plan(edge_share=1e-12).edge.sum() == 1


def test_the_centre_keeps_its_share_of_reuse_1():
    found = plan(algorithm="gffr", radio=Radio(edge_bandwidth_mhz=0.9))
    centre = ~found.edge
    np.testing.assert_allclose(found.rate_mbps[centre], 0.8 * found.reuse1_rate_mbps[centre])
    assert found.power_w.sum(axis=1).max() == pytest.approx(8, abs=0.2)


def test_ffr_and_single_give_each_cell_one_band_at_full_power():
    for algorithm, subbands in ("ffr", 3), ("single", 7):
        power_w = plan(subbands, algorithm=algorithm).power_w
        assert set(power_w.ravel()) == {0, 24}
        assert (power_w > 0).sum(axis=1).max() == 1
    assert plan(6, algorithm="ffr").edge_mbps == pytest.approx(plan(algorithm="ffr").edge_mbps)


def test_gffr_ends_where_no_cell_can_gain():
    found = plan(algorithm="gffr", budget=None)
    for cell in np.flatnonzero(found.power_w.any(axis=1)):
        plans_w = plain.with_each_row(found.power_w, cell, plain.choices(3, 0.1))
        assert plain.edge_mbps(GAIN_DB[found.edge], plans_w).max() <= found.edge_mbps * (1 + 1e-5)


def test_search_beats_gffr_and_more_subbands_are_no_worse():
    three, six, twelve = (plan(k, budget=Budget(work=8_000_000)).edge_mbps for k in (3, 6, 12))
    assert plan(algorithm="gffr").edge_mbps < three <= six <= twelve


@pytest.mark.parametrize("objective", ["mean", "fair"])
def test_a_seed_repeats(objective):
    first, again, other = (plan(6, objective=objective, seed=seed).power_w for seed in (4, 4, 5))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("objective", ["mean", "fair"])
def test_a_start_is_kept_when_there_is_no_work_to_better_it(objective):
    first = plan(6, objective=objective)
    again = plan(6, objective=objective, start=first.power_w, budget=Budget(work=0), seed=9)
    np.testing.assert_allclose(again.power_w, first.power_w)


@pytest.mark.parametrize("algorithm", ["search", "gffr", "single", "ffr"])
@pytest.mark.parametrize("step_w", [0.1, 7, 24])
def test_a_wild_start_or_no_time_still_gives_a_lawful_plan(algorithm, step_w):
    rng = np.random.default_rng(0)
    start = rng.choice([0, 0, 1e-9, 3.33, 1e300], (16, 6))
    radio = Radio(power_step_w=step_w)
    for budget in Budget(seconds=0), Budget(work=200_000):
        found = plan(6, algorithm=algorithm, radio=radio, start=start, budget=budget)
        plain.assert_obeys_the_paper(GAIN_DB, found, step_w)


@pytest.mark.parametrize("algorithm", ["search", "gffr", "exact"])
def test_a_lone_cell_takes_the_whole_edge_band(algorithm):
    found = plan_subbands([[-120.0]], 3, edge_share=1, algorithm=algorithm, budget=SHORT)
    assert found.power_w.tolist() == [[8, 8, 8]]
    assert found.edge_mbps == pytest.approx(0.6 * found.reuse1_mbps)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"edge_share": None, "edge_sinr_db": -40}, "no pixel is edge at -40 dB.*raise the thresh"),
        ({"edge_share": None, "edge_sinr_db": np.nan}, "must be finite"),
        ({"edge_share": None}, "exactly one"),
        ({"edge_sinr_db": 0}, "exactly one"),
        ({"edge_share": 5}, "5% is 0.05"),
        ({"subbands": 0}, "from 1 to 275"),
        ({"subbands": 2.5}, "whole number"),
        ({"subbands": 4, "algorithm": "ffr"}, "three bands"),
        ({"algorithm": "best"}, "search, gffr, ffr, single, exact"),
        ({"algorithm": "exact", "objective": "fair"}, "use search or gffr"),
        ({"radio": Radio(edge_power_w=0.05)}, "under one power step"),
        ({"radio": Radio(edge_power_w=50)}, "more than the cell's total"),
        ({"radio": Radio(edge_bandwidth_mhz=9)}, "wider than the whole band"),
        ({"weight": np.zeros(400)}, "weight 0"),
        ({"weight": np.full(400, -1)}, "at row 0"),
        ({"weight": [1]}, "400 rows"),
        ({"start": np.zeros((3, 16))}, r"shape \(16, 3\)"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_mistake_says_what_to_change(settings, message):
    with pytest.raises(InputError, match=message):
        plan(**settings)
