import pytest

from controller.cli.check import command as check
from controller.files.example_files import example_path
from controller.files.site.load import load_site, read_site_text
from controller.model.errors import InputError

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
    ("name", "cause"),
    [
        ("北区水厂".encode("gbk"), "is not UTF-8, and its encoding is unclear"),
        ("戒讽咎辅".encode("gbk") * 3, "is not UTF-8, and its encoding is unclear"),  # or Korean
        ("泵1".encode("gbk"), "is not UTF-8, and its encoding is unclear"),
        ("Łódź".encode("cp1250"), "is not UTF-8, and its encoding is unclear"),
        ("Süd".encode() + b"\xa0", "has a byte that is not UTF-8"),
        ("北区水厂".encode()[:-1], "has a byte that is not UTF-8"),
    ],
)
def test_doubtful_text_is_refused_at_its_line(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"site.toml: line 3: {cause}"):
        load_site(saved(tmp_path, name))


def test_damaged_utf8_is_not_taken_for_the_countrys_own_code_page(tmp_path):
    with pytest.raises(InputError, match="has a byte that is not UTF-8"):
        load_site(saved(tmp_path, "北区".encode() + b"\xa0A", "Asia/Shanghai"))


def test_check_shows_how_it_was_read(tmp_path, capsys):
    check(saved(tmp_path, "水库".encode("gbk"), "Asia/Shanghai"))
    assert 'It is read as gb18030, which gives "水库"' in capsys.readouterr().out
