from controller.files.passwords import write_passwords


def test_a_change_of_operators_keeps_the_comments(tmp_path):
    path = tmp_path / "operators.txt"
    path.write_text("# Ask the shift leader before adding a name.\nDays:old\n")
    write_passwords(path, {"Nights": "new"})
    assert path.read_text() == "# Ask the shift leader before adding a name.\nNights:new\n"
