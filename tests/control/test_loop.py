import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from controller.api import InputError, Loop
from controller.files.site.load import parse_site
from tests.control.town import TEXT, Town, edited, node

NOON = datetime(2026, 1, 15, 12, tzinfo=UTC)


def test_writes_have_the_types_of_their_tags_and_the_status_is_json():
    town = Town(edited(), hour=2)
    assert town.loop.status()["mode"] == "starting"
    town.run(120)
    assert {type(value) for key, value in town.written.items() if key != node("beat")} == {bool}
    assert type(town.written[node("beat")]) is int
    status = json.loads(json.dumps(town.loop.status(), allow_nan=False))
    assert status["mode"] == "in_control" and status["plcs"]["main"]["connected"]
    assert status["writes"] and status["events"] and status["plan"]["feasible"]


def test_a_level_is_raw_and_may_be_bad_missing_or_numpy():
    tag = 'level_tag = { node = "nsu=urn:town;s=Main.level", unit = "cm" }'
    town = Town(TEXT.replace('level_tag = "nsu=urn:town;s=Main.level"', tag))
    values = town._values() | {node("Main.level"): np.int16(250), node("Tower.level"): None}
    town.loop.poll(values, NOON)
    reservoirs = town.loop.status()["reservoirs"]
    assert reservoirs["Main"]["volume_m3"] == 1500
    assert "quality is bad" in reservoirs["Tower"]["problem"]
    del values[node("Tower.level")]
    town.loop.poll(values, NOON + timedelta(seconds=2))
    assert "does not exist" in town.loop.status()["reservoirs"]["Tower"]["problem"]


def test_one_table_of_values_may_be_changed_in_place_from_poll_to_poll():
    town, seen = Town(TEXT), []
    values, level_m = town._values(), 3.0
    for poll, raw in enumerate((level_m, level_m, None, level_m, True, level_m)):
        values[node("Tower.level")] = raw
        town.loop.poll(values, NOON + timedelta(seconds=2 * poll))
        seen.append(town.loop.status()["reservoirs"]["Tower"]["problem"] or "")
    assert ["bad" in text for text in seen] == [False, False, True, False, False, False]
    assert ["Boolean" in text for text in seen] == [False, False, False, False, True, False]


def test_the_timer_makes_plans_and_a_clock_set_back_is_survived():
    town = Town(edited(30), hour=2)
    town.run(31 * 60)
    assert [event["text"] for event in town.loop.status()["events"]].count("routine") == 2
    town.at -= timedelta(hours=1)
    town.poll()
    assert town.loop.status()["plan"]["reason"] == "clock"


def test_a_node_that_two_plcs_spell_alike_takes_its_plcs_name():
    far = '[plcs.far]\nurl = "opc.tcp://127.0.0.1:1"\nsecurity = "none"\n'
    far += 'heartbeat_tag = "nsu=urn:town;s=beat"\n'
    names = ("reservoirs_Main", "stations_HL", "reservoirs_Tower", "stations_Boost")
    lines = {
        n: f'plc = "{plc}"' for n, plc in zip(names, ("main", "main", "far", "far"), strict=True)
    }
    town = Town(edited(2, **lines) + far)
    values = town._values() | {f"{plc}:{node('beat')}": 0 for plc in ("main", "far")}
    for second in range(0, 20, 2):
        values |= town.loop.poll(values, NOON + timedelta(seconds=second))
    assert values[f"main:{node('beat')}"] and values[f"far:{node('beat')}"]


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="time zone"):
        Loop(parse_site(TEXT)).poll({}, NOON.replace(tzinfo=None))
    with pytest.raises(InputError, match=r"reservoirs\.Tower\.level_tag: is missing"):
        Loop(parse_site(TEXT.replace('level_tag = "nsu=urn:town;s=Tower.level"', "")))
