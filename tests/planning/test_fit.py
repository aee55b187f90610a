import numpy as np
import pytest
from pytest import approx

from controller.model.station import Station
from controller.planning.fit import efficient_configurations, fit_points, fit_readings

CURVE = (0.000104406, 0.512, 12.5)


def terms(fit):
    return fit.a, fit.b, fit.c


def test_exact_readings_give_their_curve():
    flows_m3h = np.linspace(300, 2500, 9)
    fit = fit_readings(flows_m3h, np.polyval(CURVE, flows_m3h))
    assert terms(fit) == CURVE
    assert fit.max_error_kw < 1e-9


def test_idle_rows_and_spikes_do_not_bend_the_curve():
    random = np.random.default_rng(0)
    flows_m3h = random.uniform(300, 2500, 200)
    power_kw = np.polyval(CURVE, flows_m3h) + random.normal(0, 5, 200)
    clean = fit_readings(flows_m3h, power_kw)
    assert (clean.idle, clean.stray, clean.rms_error_kw) == (0, 0, approx(5, rel=0.1))
    extra_m3h, extra_kw = [0, 0, 3, -2, 65535, 1000, 2000], [0, 2, 2, 1, 900, 1200, 32767]
    fit = fit_readings(np.append(flows_m3h, extra_m3h), np.append(power_kw, extra_kw))
    assert (terms(fit), fit.idle, fit.stray) == (terms(clean), 4, 3)


def test_a_concave_curve_is_straightened():
    fit = fit_points(np.array([100.0, 200, 300]), np.array([50.0, 90, 100]))
    assert (terms(fit), fit.straightened) == ((0, 0.25, 30), True)
    assert (fit.rms_error_kw, fit.max_error_kw) == approx((50**0.5, 10))
    assert fit.rms_error_percent == approx(50**0.5 / 0.8)


@pytest.mark.parametrize(
    ("flows_m3h", "power_kw", "expected"),
    [([199, 200, 201], [100, 100, 100], (0, 0.5, 0)), ([100, 200], [50, 120], (0.001, 0.4, 0))],
)
def test_few_distinct_flows_settle_few_terms(flows_m3h, power_kw, expected):
    fit = fit_points(np.array(flows_m3h, dtype=float), np.array(power_kw, dtype=float))
    assert terms(fit) == approx(expected, rel=1e-4)


def test_a_station_that_never_ran_has_no_fit():
    assert fit_readings(np.zeros(5), np.ones(5)) is None


def test_configurations_that_a_mix_of_others_beats_are_left_out():
    points = [(300, 200), (100, 40), (200, 130)]
    options = [{"flow_m3h": flow, "power_kw": power} for flow, power in points]
    station = Station.model_validate({"from": "a", "to": "b", "configurations": options})
    expected = [("configuration 2", 100, 40), ("configuration 1", 300, 200)]
    assert efficient_configurations(station) == expected
