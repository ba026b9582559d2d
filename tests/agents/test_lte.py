import pytest

from ranweave_agents import Downlink, Subband, lte


def test_rsrp_indices_cover_one_decibel_each_and_saturate():
    assert [lte.rsrp_index(dbm) for dbm in (-200, -140, -139.1, -44.1, -44, 0)] == [
        0,
        1,
        1,
        96,
        97,
        97,
    ]
    assert all(lte.rsrp_index(lte.rsrp_dbm(index)) == index for index in range(98))
    assert lte.gain_db(41, reference_dbm=18) == -117.5
    with pytest.raises(ValueError, match="0 to 97"):
        lte.rsrp_dbm(98)


def test_group_sizes_are_those_of_the_standard_carriers():
    assert [lte.group_size(rbs) for rbs in (6, 15, 25, 50, 75, 100)] == [1, 2, 2, 3, 4, 4]


def test_an_offset_takes_the_nearest_step():
    assert [lte.pa_index(db) for db in (-20, -4.77, -0.5, 9)] == [0, 1, 4, 7]


def test_a_ue_falls_back_on_whatever_is_on():
    plan = [Subband(0, 4, 0, 2, 5.0), Subband(4, 2, 2, 1, 0.0), Subband(6, 2, 3, 1, 5.0)]
    assert lte.allowed_groups(plan, Downlink(1, (1, 2), 0)) == [False, False, False, True]
    assert lte.allowed_groups(plan, Downlink(1, (1,), 0)) == [True, True, False, True]
    assert lte.allowed_groups(plan) == [True, True, False, True]


def test_each_use_of_an_rnti_has_its_own_id():
    ids = lte.UeIds()
    first = ids.attach("a", 70)
    assert (ids.id_of("a", 70), ids.rnti_of(first)) == (first, ("a", 70))
    with pytest.raises(ValueError, match="still in use"):
        ids.attach("a", 70)
    assert (ids.release("a", 70), ids.release("a", 70)) == (first, None)
    assert len({first, ids.attach("a", 70), lte.UeIds().attach("b", 70)}) == 3
