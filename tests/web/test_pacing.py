import pytest

from controller.web.pacing import BURST_S, CPU_SHARE, Allowance, until_between_polls_s


def test_work_without_end_gets_its_share_and_no_more():
    allowance, real_s, cpu_s = Allowance(0.0, 0.0), 0.0, 0.0
    while real_s < 100:
        real_s, cpu_s = real_s + 0.003, cpu_s + 0.003
        real_s += allowance.rest_s(real_s, cpu_s)
    assert cpu_s == pytest.approx(BURST_S + 100 * CPU_SHARE, abs=0.01)


def test_an_idle_hour_saves_up_one_burst_only():
    allowance = Allowance(0.0, 0.0)
    assert allowance.rest_s(3600.0, BURST_S) == 0
    assert allowance.rest_s(3600.0, BURST_S + 0.02) == pytest.approx(0.02 / CPU_SHARE)


def test_a_rest_ends_just_after_a_poll_unless_that_is_far_off():
    assert until_between_polls_s(101.5, polled_s=100, poll_s=2) == pytest.approx(0.7)
    assert until_between_polls_s(104.3, polled_s=100, poll_s=2) == pytest.approx(1.9)
    assert until_between_polls_s(130, polled_s=100, poll_s=60) == 0
