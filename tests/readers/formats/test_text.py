"""Text as loggers, terminals, oscilloscopes and historians write it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sysid import SysidError

T = np.arange(24.0)
U = np.where(T < 4, 0, 50)
Y = (20 + 30 * (1 - np.exp(-np.maximum(T - 4, 0) / 6))).round(2)
HEADER = "time,pwm,rpm\n"


def rows(pattern):
    """A line for each sample. `t` is a whole number, and `c` is `y` with a decimal comma."""
    samples = enumerate(zip(U, Y, strict=True))
    return [
        pattern.format(t=t, u=u, y=y, c=str(y).replace(".", ",")) + "\n" for t, (u, y) in samples
    ]


def text(pattern="{t},{u},{y}", header=HEADER):
    return header + "".join(rows(pattern))


def with_line(number, line):
    lines = text().splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


def assert_whole(record):
    assert_allclose([record.t, record.u, record.y], [T, U, Y], atol=1e-9)


def notes(record):
    return " ".join(record.notes)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("", "{t},{u},{y}"),
        ("", "12:30:{t:02}.250 -> {u},{y}"),
        ("12:29:59.100 -> pwm,rpm\n", "12:30:{t:02}.250 -> {u},{y}"),
        ("", "[2024-03-01 12:30:{t:02}.000] {u},{y}"),
        ("", "2024-03-01 12:30:{t:02},125 - INFO - u={u} y={y}"),
        ("Booting v1.2\n", "t:{t},pwm:{u},rpm:{y}"),
        ("", "t = {t}; Set point = {u}; Speed = {c} rpm"),
        ("", '{{"t": {t}, "pwm": {u}, "rpm": {y}}}'),
        ("", "({t}, {u}, {y})"),
        (HEADER, "\x1b[0;32m{t},{u},{y}\x1b[0m"),
        ('"time,pwm,rpm"\n', '"{t},{u},{y}"'),
        ("time,pwm,rpm;;\n", "{t},{u},{y};;"),
        (HEADER, '="{t}",="{u}",="{y}"'),
        ("sep=;\ntime;pwm;rpm\n", "{t};{u};{c}"),
        ("CLEARDATA\nLABEL,time,pwm,rpm\n", "DATA,{t},{u},{y}"),
        ("Kp,Ki,Kd\n1.5,0.2,0\n" + HEADER, "{t},{u},{y}"),
        ("," + HEADER, "{t},{t},{u},{y}"),
        ("| time | pwm | rpm |\n|---|---|---|\n", "| {t} | {u} | {y} |"),
        ("Index  time  v(in)  v(out)\n------\n", "{t}\t{t}\t{u}\t{y}"),
        ("Step test 3\n", "{t}\t{u}\t{y}"),
        ("time,5V,12V\n", "{t},{u},{y}"),
        ("time;pwm;rpm\n", "{t:.4e};{u};{c}"),
        ("# time,u,y\n", "{t} {u} {y}"),
        ("Time,duty,temp\n", "{t} sec,{u}%,{y} °C"),
        ("Timestamp,OP,PV,Quality\n", "01-Mar-24 12:00:{t:02},{u},{y},192"),
        ("OP Time;OP Value;PV Time;PV Value\n", "12:00:{t:02};{u};12:00:{t:02};{c}"),
        ("Tag,Time,Value\n", "TIC.OP,12:00:{t:02},{u}\nTIC.PV,12:00:{t:02},{y}"),
        ("time,channel,value\n", "{t},1,{u}\n{t},2,{y}"),
        ("TIMESTAMP,RECORD,Heater,Temp\nTS,RN,%,Deg C\n,,Smp,Avg\n", "12:00:{t:02},{t},{u},{y}"),
        ("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,1e0\n", "{t},{u:e},{y:e},"),
        ("CH1V,CH2V,t0 =0.0e+00, tInc = 1.0e+00,\n", "{u:e},{y:e},,"),
        ("Time interval:,1000ms\n\nindex,CH1,CH2\n", "{t},{u},{y}"),
    ],
)
def test_forms_that_need_no_option(read_text, header, pattern):
    assert_whole(read_text(text(pattern, header)))


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-01T12:00:{t:02}+01:00",
        "01/03/2024 12.00.{t:02}",
        "2024-03-01_12-00-{t:02}",
        "2024/3/1 12:0:{t}",
        "20240301T1200{t:02}",
        "202403011200{t:02}",
        "1/3/2024 1:00:{t:02} p. m.",
        "Fri Mar  1 12:00:{t:02} 2024",
        "Mar 01 12:00:{t:02}",
        "0 days 00:00:{t:02}",
        "12:{t:02}.5",
        "2024-03-01 12:00:{t:02},075",
    ],
)
def test_spellings_of_time(read_text, stamp):
    record = read_text(text(stamp + ",{u},{y}"))
    assert_whole(record)
    assert record.units.time == "s"


@pytest.mark.parametrize(
    ("header", "stamps", "options", "seconds"),
    [
        ("time", "23:59:59|00:00:01|00:00:02", {}, [0, 2, 3]),
        ("time", "2024-03-31 01:59:59+01:00|2024-03-31 03:00:00+02:00", {}, [0, 1]),
        ("time", "01/02/2024 23:00|02/02/2024 00:00", {"dayfirst": True}, [0, 3600]),
        ("time", "01/12/2024 23:00|01/13/2024 00:00", {}, [0, 3600]),
        ("time", "10:58|10:59|11:00", {"units": {"time": "mm:ss"}}, [0, 1, 2]),
        ("date,time", "2024-03-01,23:59:59|2024-03-02,00:00:01", {}, [0, 2]),
        ("Time,Millitm", "12:00:00,500|12:00:01,0|12:00:01,50", {}, [0, 0.5, 0.55]),
        ("timestamp", f"45362.5|{45362.5 + 1 / 1440}|{45362.5 + 2 / 1440}", {}, [0, 60, 120]),
        ("time", "|".join(str(125940 + n + 4040 * (n > 19)) for n in range(30)), {}, range(30)),
    ],
)
def test_elapsed_time(read_text, header, stamps, options, seconds):
    lines = [f"{stamp},{row}.5\n" for row, stamp in enumerate(stamps.split("|"))]
    assert_allclose(read_text(f"{header},y\n" + "".join(lines), **options).t, seconds)


def test_unix_time_keeps_its_values_and_gets_its_unit(read_text):
    record = read_text(text("17000000{t:02}000,{u},{y}"))
    assert (record.t[0], record.units.time) == (1.7e12, "ms")


def test_labels_give_names_and_units(read_text):
    record = read_text(text("Time: {t} ms  PWM: {u}  Temp 1: {y} C", ""))
    assert (record.names, record.units) == (("Time", "PWM", "Temp 1"), ("ms", "", "C"))


def test_settings_give_units(read_text):
    header = "Horizontal Units,S\nVertical Units,V,A\nTIME,CH1,CH2\n"
    assert read_text(text(header=header)).units == ("s", "V", "A")


def test_dated_rows_may_come_newest_first(read_text):
    record = read_text(HEADER + "".join(rows("2024-03-01 12:00:{t:02},{u},{y}")[::-1]))
    assert_whole(record)
    assert "newest" in notes(record)


def test_tags_with_their_own_stamps_share_one_clock(read_text):
    pv = "".join(rows("PV,{t},{y}"))
    record = read_text(f"tag,time,value\n{pv}OP,1,0\nOP,3.5,50\n")
    assert_allclose(record.t[:5], [1, 2, 3, 3.5, 4])
    assert_allclose(record.u[:5], [0, 0, 0, 50, 50])
    assert_allclose(record.y[:5], [20, 20, 20, np.nan, 20])
    assert "before the first input: 1" in notes(record)


def test_a_state_is_not_a_tag(read_text):
    lines = [f"{t},{'heating' if u else 'idle'},{y}\n" for t, u, y in zip(T, U, Y, strict=True)]
    record = read_text("time,mode,value\n" + "".join(lines))
    assert_allclose(record.y, Y)
    assert "holding text: mode" in notes(record)


@pytest.mark.parametrize(
    "cell", ["", "NaN", "#DIV/0!", "ovf", "inf", "9.9E+37", "-1.#IND", "[-11059] Bad"]
)
def test_a_missing_output_is_a_gap_with_a_note(read_text, cell):
    record = read_text(with_line(12, f"10,50,{cell}"))
    assert_allclose(record.y, np.where(T == 10, np.nan, Y))
    assert "output is missing in line 12" in notes(record)


@pytest.mark.parametrize("line", ["10,38.9", "Step 2 applied", "time,pwm,rpm", "a, b, c, d, e"])
def test_a_remark_or_a_broken_row_is_left_out_with_a_note(read_text, line):
    record = read_text(with_line(12, line))
    assert_allclose([record.t, record.u, record.y], np.delete([T, U, Y], 10, axis=1))
    assert "line 12" in notes(record)


def test_a_broken_row_keeps_its_place_in_counted_time(read_text):
    lines = rows("{u},{y}")
    lines[10] = "8.9\n"
    assert_allclose(read_text("u,y\n" + "".join(lines), dt=1).t, np.delete(T, 10))


def test_an_input_that_is_logged_on_change_is_held(read_text):
    lines = [f"{t},{u if t in (0, 4) else ''},{y}\n" for t, u, y in zip(T, U, Y, strict=True)]
    assert_whole(read_text("".join(lines)))


def test_faults_far_beyond_the_first_lines_are_found(read_text):
    lines = [f"{t},1,{t % 7}.5\n" for t in range(3000)]
    assert "line 2502" in notes(
        read_text(HEADER + "".join([*lines[:2500], "Paused\n", *lines[2500:]]))
    )
    with pytest.raises(SysidError, match="Line 2502 has more fields"):
        read_text(HEADER + "".join([*lines[:2500], "2500,1,2,3\n", *lines[2501:]]))


def test_a_code_page_is_assumed_aloud_or_given(read_text):
    content = text(header="czas,pwm,prędkość\n").encode("cp1250")
    assert "cp1252 was assumed" in notes(read_text(content))
    assert read_text(content, encoding="cp1250").names.output == "prędkość"


@pytest.mark.parametrize(("decimal", "first"), [(",", 1.234), (".", 1234)])
def test_decimal_settles_a_comma_before_three_digits(read_text, decimal, first):
    content = "t\ty\n0\t1,234\n1\t2,345\n2\t2,845\n"
    with pytest.raises(SysidError, match="decimal="):
        read_text(content)
    assert read_text(content, decimal=decimal).y[0] == first


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "The file is empty"),
        (HEADER, "No rows of numbers"),
        (HEADER + "0,1,2\n", "Too few samples"),
        (bytes(range(256)), "not a text file"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"MATLAB 5.0 MAT cut short", "damaged"),
        (with_line(12, "3,50,40"), "backwards at line 12"),
        (HEADER + "".join(rows("{t},{u},{y}")[::-1]), "backwards at line 3"),
        (with_line(12, "10,50,4O.1"), "'4O.1' as a number, in line 12"),
        (with_line(12, "10,50,38,9"), "Line 12 has more fields"),
        (with_line(12, '10,50,"38.9'), "quote"),
        (text("{t},({y})", "time,y\n"), "No column"),
        (text("{t},{u},{c}"), "mark decimals"),
        (text("{u},{y}", "u,y\n"), "dt="),
        (text("day 1 at {t} sharp,{u},{y}"), "'day 1 at 0 sharp' as a time"),
        ("time,y\n01/02/2024 23:00,1\n02/02/2024 00:00,2\n", "dayfirst="),
        (text("12:00:{t:02},{u},12:{t:02}:00,{y}", "Time,OP,Time,PV\n"), "of their own"),
        ("\n".join(",".join(map(str, signal)) for signal in (T, U, Y)), "transpose"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_refusal_names_the_file_and_the_cause(read_text, content, cause):
    with pytest.raises(SysidError, match=f"log.csv: .*{cause}"):
        read_text(content)


@pytest.mark.parametrize(
    "line",
    [
        lambda t, u, y: f"t: {t} pwm: {u} temp: {y}" + " heating" * (t < 9),
        lambda t, u, y: f"t={t} mode={'on_duty' if u else 'idle'} pwm={u} temp={y}",
        lambda t, u, y: f"t={t} temp={y}" + f" pwm={u}" * (t in (0, 4)),
        lambda t, u, y: f"pwm: {u}\n" * (t in (0, 4)) + f"t: {t} temp: {y}",
        lambda t, u, y: f"t={t} pwm={u} out=" + (f"{1000 * y:.0f} mV" if t < 7 else f"{y} V"),
        lambda t, u, y: f"t={t} pwm={u} temp={y}" + " err=3" * (t == 11),
    ],
)
def test_labelled_lines_may_differ(read_text, line):
    lines = [line(t, u, y) for t, (u, y) in enumerate(zip(U, Y, strict=True))]
    assert_whole(read_text("\n".join(lines)))


def test_labels_may_take_turns(read_text):
    assert_whole(read_text(text("pwm: {u}\nrpm: {y}", ""), dt=1))


def test_whole_numbers_from_a_monitor_are_not_one_decimal(read_text):
    record = read_text(text("12:00:{t:02} -> {u},1{y:.0f}", ""))
    assert_allclose([record.u, record.y], [U, 100 + Y.round()])


def test_a_label_may_first_show_far_down(read_text, monkeypatch):
    monkeypatch.setattr("sysid.readers.formats.grid.body.BLOCK_ROWS", 500)
    lines = [f"t={t} temp={t % 9}" + " pwm=7" * (t == 1200) for t in range(1300)]
    record = read_text("\n".join(lines))
    assert (record.t[0], record.names.input, set(record.u)) == (1200, "pwm", {7})
    assert "no input: 1200 rows" in notes(record)


def test_thousands_after_a_label_are_not_decimals(read_text):
    content = "".join(f"t: {t} pwm: 5 rpm: {200 * t:,}\n" for t in range(24))
    with pytest.raises(SysidError, match="comma in '1,000'"):
        read_text(content)
    assert_allclose(read_text(content, decimal=".").y, 200 * T)


@pytest.mark.parametrize(
    ("heading", "cells", "values", "unit"),
    [
        ("y", "0|0|0|40 %|41 %", [0, 0, 0, 40, 41], "%"),
        ("y", "–9.5|—2|1.5", [-9.5, -2, 1.5], ""),
        ("y", "950|20.01k|21k|1.5M", [950, 20010, 21000, 1.5e6], ""),
        ("y", "500u|900m|1.1|950m", [5e-4, 0.9, 1.1, 0.95], ""),
        ("y", "1 m|2 m|250 cm", [1, 2, 2.5], "m"),
        ("y (V)", "900 mV|950 mV|1.1 V", [0.9, 0.95, 1.1], "V"),
        ("y (bar)", "900 mbar|950 mbar|990 mbar", [0.9, 0.95, 0.99], "bar"),
        ("y (°C)", "20 C|21 C|23 C", [20, 21, 23], "°C"),
    ],
)
def test_cells_are_brought_to_one_unit(read_text, heading, cells, values, unit):
    lines = [f"{t},{cell}\n" for t, cell in enumerate(cells.split("|"))]
    record = read_text(f"time,{heading}\n" + "".join(lines))
    assert_allclose(record.y, values)
    assert record.units.output == unit


def test_a_time_in_its_cells_unit_is_converted_to_the_headings(read_text):
    record = read_text(text("{t} ms,{u},{y}", "time (s),u,y\n"))
    assert_allclose(record.t, T / 1000)
    assert "ms were converted to s" in notes(record)


@pytest.mark.parametrize(
    "content",
    [with_line(12, "10,50,4k"), with_line(12, "10,50,3l"), text("{t},{u},{y} V") + "24,50,3 A"],
)
def test_a_stray_unit_is_refused(read_text, content):
    with pytest.raises(SysidError, match="as a number"):
        read_text(content)


@pytest.mark.parametrize("header", ["time,rpm,pwm", "time,pwm,flow", "time (ms),pwm,rpm"])
def test_a_second_table_with_other_columns_is_refused(read_text, header):
    with pytest.raises(SysidError, match="second header, in line 12"):
        read_text(with_line(12, header))


@pytest.mark.parametrize(
    ("stamps", "step"),
    [
        ([f"2024-03-31 {x}" for x in ("01:58 CET", "01:59 CET", "03:00 CEST")], 60),
        ([f"2024-11-03 {x}" for x in ("01:59 EDT", "01:00 EST", "01:01 EST")], 60),
        ([f"2024-10-27 {x}" for x in ("01:30 BST", "01:00 GMT", "01:30 GMT")], 1800),
        ([f"{n // 60 % 24}{n % 60:02}" for n in range(1430, 1520, 5)], 300),
        ([45362 + n / 1440 for n in range(9)], 60),
        (["-0:00:01", "0:00:00", "0:00:01"], 1),
        ([f"0.{n:022}" for n in range(1234, 1240)], 1e-22),
    ],
)
def test_even_stamps_stay_even(read_text, stamps, step):
    record = read_text("time,y\n" + "".join(f"{x},{n}.5\n" for n, x in enumerate(stamps)))
    assert_allclose(np.diff(record.t), [step] * (len(stamps) - 1), rtol=1e-9)


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [("9999-12-31 12:00:00 CET", "backwards"), ("2024-03-01 12:00:10 EST", "zones CET, EST")],
)
def test_a_stamp_from_elsewhere_is_refused(read_text, stamp, cause):
    lines = rows("2024-03-01 12:00:{t:02} CET,{u},{y}")
    lines[10] = f"{stamp},50,40\n"
    with pytest.raises(SysidError, match=cause):
        read_text(HEADER + "".join(lines))


def test_a_row_of_tag_names_is_found_above_other_rows(read_text):
    header = "DATA,8\ntagname,F1.MV,F1.PV\ndesc,Valve,Feed\nmax=4,min=0\n"
    content = text("2024-03-01 12:00:{t:02},{u},{y}", header)
    assert read_text(content).names[1:] == ("F1.MV", "F1.PV")
    assert_whole(read_text(content, input="col2", output="col3"))


def test_spice_nodes_are_not_units(read_text):
    record = read_text(text(header="time,V(g),V(d)\n"))
    assert (record.names[1:], record.units[1:]) == (("V(g)", "V(d)"), ("", ""))
    assert read_text(text(header="t(s),I(mA),V(V)\n")).units == ("s", "mA", "V")


def test_escape_codes_become_text(read_text):
    content = text(header="time,u (\x1b[1m),\x1b]0;y\x07\n")
    record = read_text(content, output="\x1b]0;y\x07")
    assert record.names.output == r"\x1b]0;y\x07"
    with pytest.raises(SysidError) as refusal:
        read_text(content, output="z")
    assert all(map(str.isprintable, [*record.names, *record.notes, str(refusal.value)]))
