import pytest
from structlog.testing import capture_logs

from controller.cli.check import command as check
from controller.files.example_files import example_path
from controller.files.site.load import load_site, parse_site, read_site_text
from controller.files.text import decode_text
from controller.service.setup import load_setup

BODY = example_path("one-tank.toml").read_text().encode("ascii", "ignore")
BODY = BODY[BODY.index(b"\n[") :]


def saved(folder, name, zone="UTC", comment=b""):
    """A site whose name, on line 3, and whose comment are these bytes."""
    head = b'# %s\nformat = 1\nname = "%s"\ntimezone = "%s"\n' % (comment, name, zone.encode())
    (folder / "site.toml").write_bytes(head + BODY)
    return folder / "site.toml"


@pytest.mark.parametrize(
    ("name", "page", "zone"),
    [
        ("水库", "gbk", "Asia/Shanghai"),
        ("泵1", "gbk", "Asia/Shanghai"),
        ("供水系统", "gbk", "Asia/Shanghai"),  # half of it is UTF-8 by chance
        ("る配水", "cp932", "Asia/Tokyo"),
        ("2 и 3", "cp1251", "Europe/Moscow"),
        ("北區水廠", "cp950", "Asia/Taipei"),
        ("配水池の表", "cp932", "Asia/Tokyo"),  # its last byte is a backslash
        ("배수지", "cp949", "Asia/Seoul"),
        ("Πύργος", "cp1253", "Europe/Athens"),
        ("עין זיו", "cp1255", "Asia/Jerusalem"),
        ("Башня", "cp1251", "Europe/Moscow"),
        ("Łódź, Plzeň", "cp1250", "Europe/Warsaw"),
        ("Süd – «Cité» d’eau à 500 m³", "cp1252", "Europe/Paris"),
        ("Estação n.º 2", "cp1252", "Asia/Shanghai"),
        ("Süd", "cp850", "Europe/Berlin"),
        ("Водоканал города, северная зона водоснабжения и насосная станция", "cp1251", "UTC"),
    ],
)
def test_a_code_page_is_read_as_it_was_meant_and_noted(tmp_path, name, page, zone):
    path = saved(tmp_path, name.encode(page), zone, comment="m³".encode())
    assert load_site(path).name == name
    assert read_site_text(path).note.startswith("line 3 is not UTF-8")


@pytest.mark.parametrize("comment", [b"caf\xe9 \x81", '水库 "北"'.encode("gbk")])
def test_bytes_in_a_comment_change_nothing(tmp_path, comment):
    path = saved(tmp_path, "Süd #1".encode(), comment=comment)
    assert (load_site(path).name, read_site_text(path).note) == ("Süd #1", "")


@pytest.mark.parametrize(
    "name",
    ["北区水厂".encode("gbk"), "泵1".encode("gbk"), "Башня".encode("cp1251"), b"\xa3\xf3d\x9f"],
)
def test_unclear_text_opens_as_in_the_last_release_with_a_note(tmp_path, name):
    path = saved(tmp_path, name)
    assert load_site(path) == parse_site(decode_text(path.read_bytes(), path))
    assert read_site_text(path).note.startswith("line 3 is not UTF-8, and its encoding is unclear")


@pytest.mark.parametrize(("name", "zone"), [("Süd", "UTC"), ("北区", "Asia/Shanghai")])
def test_a_stray_byte_leaves_the_rest_as_utf8(tmp_path, name, zone):
    path = saved(tmp_path, name.encode() + b"\xb0A", zone)
    assert load_site(path).name == f"{name}°A"
    assert read_site_text(path).note.startswith("line 3 has a byte that is not UTF-8")


def test_check_and_the_daemon_show_how_it_was_read(tmp_path, capsys):
    check(path := saved(tmp_path, "水库".encode("gbk"), "Asia/Shanghai"))
    words = """seems to be gb18030. It is read as 'name = "水库"'"""
    assert words in capsys.readouterr().out
    with capture_logs() as logs:
        load_setup(path)
    assert words in logs[0]["problem"]
