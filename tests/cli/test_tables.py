from ifms_daemon.cli.tables import format_table


def test_numbers_align_right_and_text_left():
    table = format_table([("H1", 1.23456, "ok"), ("R0 long", 12345.6, None)], ("gauge", "kPa", "state"))
    assert table.splitlines() == ["gauge      kPa  state", "H1       1.235  ok", "R0 long  12346  -"]


def test_an_unknown_is_never_a_number():
    assert format_table([(None, float("nan"), -0.0, True)]) == "-  -  0  yes"


def test_control_characters_stay_out_of_the_terminal():
    assert format_table([("a\x1b[2J\nb",)]) == "a [2J b"


def test_rows_may_be_short_or_absent():
    assert format_table([("a", "b"), ("long",)]) == "a     b\nlong"
    assert format_table([]) == ""
