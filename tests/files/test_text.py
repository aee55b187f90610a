import pytest

from controller.files.tables.formats import parse_tables
from controller.files.text import decode_text, read_text
from controller.model.errors import InputError

TEXT = "Zone Süd;Preis [€/MWh]\n1;2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_text(encoding, newline):
    assert decode_text(TEXT.replace("\n", newline).encode(encoding), "f") == TEXT


def test_another_alphabet_is_not_read_as_western():
    text = "Время;Расход воды в северной зоне города\n1;2\n"
    assert decode_text(text.encode("cp1251"), "f") == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"\x89PNG\r\n\0\0\0\rIHDR", "is not a text file"), (TEXT.encode("utf-16")[:-1], "cut short")],
)
def test_what_is_not_text_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        decode_text(data, "f")


def test_missing_files_folders_and_large_files_are_bad_input(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 2001)
    for name, cause in [("none", "no such file"), (".", "folder"), ("big", "limit of 0.002 MB")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, 2000)
    assert len(read_text(tmp_path / "big", 2001)) == 2001


def test_a_stray_byte_does_not_garble_the_rest_of_a_table():
    data = "Zeit;Süd [m³/h];".encode() + b"H\xf6he\n01:00;1;2\n02:00;3;4\n"
    assert parse_tables(data, "f")[0].headers == ["Zeit", "Süd [m³/h]", "Höhe"]
