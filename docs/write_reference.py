"""Prints docs/site-file.md from the site file's schema. Run `make docs`."""

import json
from collections.abc import Iterator
from typing import Any

from controller.files.site.checks import MAX_CELLS, MAX_RESERVOIRS, MAX_STEPS
from controller.files.site.load import MAX_BYTES
from controller.files.site.schema import site_schema
from controller.files.site.spellings import FLOWS, LENGTHS, POWERS, PRESSURES, TIMES, VOLUMES


def _endings(units: dict[str, float]) -> str:
    return ", ".join(f"`_{unit}`" for unit in units if unit.islower())


INTRODUCTION = f"""\
# The site file

<!-- Written by `make docs` from the docstrings in controller/model/. -->

One TOML file describes one water system. `pumpwright init` writes a commented one to start from,
[`config/`](../config) has more, and `pumpwright check` explains every mistake at once.

- Save it as UTF-8. Another encoding is inferred from its `timezone`, and `check` says how.
- Unknown keys are errors. Paths are relative to the site file.
- A **daily** value is one number, or a day's values by local clock time from 00:00, evenly spaced.
- A **tag** is a node such as `"nsu=urn:plant;s=V1.Level"`, or a [table](#tags) with a unit or a
  scaling. With one PLC the tags are on it; with several, each element says which with `plc`.
- `plan` needs no `[plcs]`, `[control]`, `[http]` or tags. `run` needs every `level_tag`, and in
  control mode a `heartbeat_tag`.
- The limits are {MAX_BYTES // 2**20} MiB, {MAX_RESERVOIRS:,} reservoirs, {MAX_STEPS:,} steps, and
  {MAX_CELLS:,} for (reservoirs + stations) × steps.
- For completion in an editor that uses Taplo, save `pumpwright schema` beside the file and start
  the file with `#:schema ./site.schema.json`. It is also [in `config/`](../config).

## Your own units

The keys below are given in metric units. Any that ends in a unit takes the others of its row, so
`min_m3` may be `min_gal`. [`us-town.toml`](../config/us-town.toml) is written that way.

| Quantity | Endings |
|---|---|
| Volume | {_endings(VOLUMES)} |
| Flow | {_endings(FLOWS)} |
| Area | `_m2`, `_ft2` |
| Length | {_endings(LENGTHS)} |
| Pressure | {_endings(PRESSURES)} |
| Power | {_endings(POWERS)}. It is the power drawn from the supply, not the motor's rated output |
| Time | {_endings(TIMES)} |
| Prices and rates | The same, as in `price_per_kgal`, `fee_per_mwh`, `max_gal_per_day` |

Gallons are US gallons, `_ml` is megalitres, and `_mg` is million gallons. A reservoir's `min`,
`max`, `initial`, `final` and `emergency` may also be levels or percentages:

| In a reservoir or a tag | Stands for |
|---|---|
| `min_level_ft` or `min_ft`, `min_level_m`, `min_percent` | `min_m3`, and so for the others |
| `diameter_ft`, `diameter_m` | `area_m2` of a round tank |
| `height_ft`, `height_m` | `capacity_m3`, as the level when full |
| `volume_table_ft_gal`, `_ft_mg`, `_ft_ft3`, `_m_ml` | `volume_table` in those two units |
| `span_ft`, `span_gpm` and so on | A tag's `span` |

The page and the commands show the units that the file uses most, unless [`[units]`](#units) says
otherwise. JSON and metrics stay metric. A tag's number is in the tag's own `unit`, whatever the
keys use.
"""
KINDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "array": "list"}

Schema = dict[str, Any]


def _reference(schema: Any) -> str | None:
    if not isinstance(schema, dict):
        return None
    inner = (schema.get("items"), schema.get("additionalProperties"), *schema.get("anyOf", ()))
    return schema.get("$ref", "").split("/")[-1] or next(filter(None, map(_reference, inner)), None)


def _kind(schema: Schema) -> str:
    if reference := _reference(schema):
        return "tag" if reference == "Tag" else "list of tables" if "items" in schema else "table"
    if choices := schema.get("enum") or schema.get("items", {}).get("enum"):
        return ("list of " if "items" in schema else "") + ", ".join(f"`{c}`" for c in choices)
    if "anyOf" in schema:
        return "daily"
    return str(KINDS.get(schema["type"], schema["type"].replace("object", "table")))


def _sections(schema: Schema, path: str, root: Schema, seen: dict[str, str]) -> Iterator[str]:
    yield f"\n## {path or 'Top level'}\n\n{schema['description']}\n"
    yield "| Key | Value | Default | Meaning |\n|---|---|---|---|"
    below = []
    for key, field in schema["properties"].items():
        default = f"`{json.dumps(field['default'])}`" if "default" in field else ""
        default = "required" if key in schema.get("required", ()) else default
        meaning = " ".join(field.get("description", "").split())
        if (name := _reference(field)) and name != "Tag":
            named = ".NAME" if "additionalProperties" in field else ""
            if name not in seen:
                seen[name] = f"{path}.{key}{named}".lstrip(".")
                below.append(name)
            meaning += f" See [{seen[name]}](#{seen[name].replace('.', '').lower()})."
        yield f"| `{key}` | {_kind(field)} | {default} | {meaning.strip()} |"
    for name in below:
        yield from _sections(root["$defs"][name], seen[name], root, seen)


def reference() -> str:
    """The whole page, as Markdown."""
    root = site_schema(metric_only=True)
    lines = [*_sections(root, "", root, {}), *_sections(root["$defs"]["Tag"], "Tags", root, {})]
    return INTRODUCTION + "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference(), end="")
