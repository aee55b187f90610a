from controller.cli.check import command as check
from controller.cli.init import command as init
from controller.files.example_files import example_names
from tests.support import pumpwright


def test_the_starter_site_is_valid_and_never_overwritten(tmp_path):
    assert pumpwright("init", cwd=tmp_path).returncode == 0
    assert "is valid" in pumpwright("check", "site.toml", cwd=tmp_path).stdout
    (tmp_path / "site.toml").write_text("mine")
    assert pumpwright("init", cwd=tmp_path).returncode == 2
    assert (tmp_path / "site.toml").read_text() == "mine"


def test_each_example_site_comes_with_its_data_files(tmp_path, capsys):
    sites = [name for name, file in example_names().items() if file.endswith(".toml")]
    for name in sites:
        init(tmp_path / name / "site.toml", name)
        check(tmp_path / name / "site.toml")
    assert capsys.readouterr().out.count("is valid") == len(sites) >= 4
