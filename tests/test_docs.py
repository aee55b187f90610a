import json
import re
import tomllib

import jsonschema
import pytest

from controller.cli.main import COMMANDS
from controller.files.site.schema import site_schema
from controller.model.status import AlarmKind, Mode, Reason
from docs.write_reference import reference
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_reference_and_the_schema_are_up_to_date():
    assert read("docs/site-file.md") == reference(), "run make docs"
    assert json.loads(read("config/site.schema.json")) == site_schema(), "run make docs"


@pytest.fixture(scope="module")
def schema():
    checker = jsonschema.validators.validator_for(site_schema())
    checker.check_schema(site_schema())
    return checker(site_schema())


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda p: p.name)
def test_the_schema_accepts_each_example_and_refuses_a_misspelt_key(schema, path):
    site = json.loads(json.dumps(tomllib.loads(read(path)), default=str))
    schema.validate(site)
    with pytest.raises(jsonschema.ValidationError):
        schema.validate(site | {"horizn": {}})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), flags=re.MULTILINE)
            slugs = {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}
            assert anchor in slugs, f"{target}#{anchor}"


@pytest.mark.parametrize("page", ["architecture.md", "contributing.md"])
def test_the_code_that_a_guide_names_is_there(page):
    folders = ("controller", "simulators", "tests")
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    paths = [path for path in paths if "node_modules" not in path.parts]
    names = set(re.findall(r"\w+", " ".join(path.read_text("utf-8") for path in paths)))
    for text in re.findall(r"`([\w./]+)`", read(f"docs/{page}")):
        if text.endswith((".py", "/")):
            assert any(f"/{text}" in path.as_posix() for path in paths), text
        elif "_" in text and "/" not in text:
            assert set(text.split(".")) <= names, text


def test_every_page_command_state_alarm_and_reason_is_listed():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in read("README.md")] == []
    assert [name for name in COMMANDS if f"`{name}" not in read("docs/commands.md")] == []
    words = [*Mode, *AlarmKind, *Reason]
    assert [word for word in words if f"`{word}`" not in read("docs/operations.md")] == []


def test_the_python_examples_run(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", read("docs/python.md"), flags=re.DOTALL):
        exec(example, names)
    planned, looped = capsys.readouterr().out.splitlines()
    assert planned.startswith("58780.0 ")
    mode, hours = looped.split()
    level_m = names["tags"]["ns=2;s=Level"]
    assert mode == "in_control" and level_m > 2
    assert float(hours) == pytest.approx(level_m * 200 / 50, abs=0.1)
