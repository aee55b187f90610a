import math

import pytest

from controller.model.errors import InputError
from simulators.events import Event, Script, parse_event
from tests.simulators.sites import one_tank


@pytest.mark.parametrize(
    ("text", "event"),
    [
        ("slow-replies", Event("slow-replies")),
        ("slow-replies by 2 at 0", Event("slow-replies", value=2)),
        (" trip  North lift at 1h30m ", Event("trip", "North lift", 5400, math.inf)),
        ("surge Hill by 1.5 at 2d for 0.5h", Event("surge", "Hill", 172800, 1800, 1.5)),
        ("lost for 10s", Event("lost", for_s=10)),
    ],
)
def test_events_are_read_from_words(text, event):
    assert parse_event(text) == event


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "write KIND"),
        ("tripp Lift", "did you mean 'trip'"),
        ("trip Hill", "needs a station or pump"),
        ("frozen Hill.levl", "did you mean 'Hill.level'"),
        ("trip Lift at noon", "at 1h30m"),
        ("surge Hill by -1", "must not be negative"),
    ],
)
def test_a_bad_event_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        Script(one_tank(), [parse_event(text)])
