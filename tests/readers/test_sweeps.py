"""Sweeps of 2/(1 + jf/1000), written under the headings that analysers use."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import sysid
from sysid.findings import with_code
from sysid.readers.runs import read_together

F = np.geomspace(10, 1e5, 25)
N = np.arange(len(F))
G = 2 / (1 + 1j * F / 1000)
DB, DEG = 20 * np.log10(abs(G)), np.angle(G, deg=True)
USUAL = "Frequency (Hz),Gain (dB),Phase (deg)"


def text(head, *columns, mark=",", start=""):
    rows = (mark.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([head, *(start + row for row in rows)]) + "\n"


def backwards(*columns):
    return [column[::-1] for column in columns]


def assert_true(record, gain=G):
    assert record.omega == pytest.approx(2 * np.pi * F)
    assert record.response == pytest.approx(gain)
    assert record.units.time == "s"


FORMATS = {
    "Keysight": text(
        "#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)", N + 1, F, 0 * F + 0.4, DB, DEG
    ).encode("cp1252"),
    "units after in": text("Frequency in Hz,Gain in dB,Phase in °,Amplitude in Vpp", F, DB, DEG, F),
    "Red Pitaya": text("Frequency [Hz], Amplitude [dB], Phase [deg]", F, DB, DEG),
    "WaveForms": text(
        "Frequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)",
        *(F, N / 100, DB, DEG),
    ),
    "one trace twice": text(
        "Frequency (Hz);Trace 1: Gain: Real ();Trace 1: Gain: Imaginary ();"
        "Trace 1: Gain: Magnitude (dB);Trace 2: Gain: Phase (°)",
        *(F, G.real, G.imag, DB, DEG),
        mark=";",
    ).replace(".", ","),
    "Gamry": text(
        "EXPLAIN\nZCURVE\tTABLE\n\tPt\tTime\tFreq\tZreal\tZimag\tZmod\tZphz\n"
        "\t#\ts\tHz\tohm\tohm\tohm\t°",
        *(N, 2 * N + 1, *backwards(F, G.real, G.imag, abs(G), DEG)),
        mark="\t",
        start="\t",
    ),
    "BioLogic": text(
        "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\ttime/s\tRe(Y)/Ohm-1\tIm(Y)/Ohm-1",
        *(F, G.real, -G.imag, N**1.5, (1 / G).real, (1 / G).imag),
        mark="\t",
    ),
    "Autolab": text("Frequency (Hz);Z (Ω);-Phase (°)", F, abs(G), -DEG, mark=";"),
    "ZView": text(
        '"ZPlotW Data File"\n0,2,0,1\n25\n'
        "\"  Freq(Hz)   Ampl   Bias   Time(Sec)   Z'(a)   Z''(b)\"",
        *(F[::-1], 0 * F + 0.01, 0 * F, 1.3 * N, G.real[::-1], G.imag[::-1]),
    ),
    "LTspice": text(
        "Freq.\tV(out)", F, [f"({a}dB,{b}°)" for a, b in zip(DB, DEG, strict=True)], mark="\t"
    ).encode("cp1252"),
    "LTspice, cartesian": text("Freq.\tV(out)", F, [f"{x.real},{x.imag}" for x in G], mark="\t"),
    "a row of units": text("f,G,phi\nkHz,dB,deg", F / 1000, DB, DEG % 360),
    "units in cells": text("f,G,phi", F, [f"{x} dB" for x in DB], [f"{x}°" for x in DEG]),
    "snake case": text("freq_hz,mag_db,phase_deg", F, DB, DEG - 720),
    "camel case": text("freqHz,gainDb,phaseRad", F, DB, np.angle(G)),
    "radians": text("omega (rad/s),|H|,arg H (rad)", 2 * np.pi * F, abs(G), np.angle(G)),
    "German": text("Frequenz / Hz;Betrag / dB;Phase / Grad", F, DB, DEG, mark=";"),
    "no units": text("frequency,magnitude,phase", F, DB, DEG),
    "no units, linear": text("w,magnitude,phase", 2 * np.pi * F, abs(G), np.angle(G)),
}


@pytest.mark.parametrize("name", FORMATS)
def test_the_headings_say_what_the_columns_are(read_text, name):
    assert_true(read_text(FORMATS[name]))


def test_complex_values_in_a_frame_and_in_matlab(tmp_path):
    assert_true(sysid.read(pd.DataFrame({"f (Hz)": F, "H": G})))
    savemat(tmp_path / "sweep.mat", {"f": F, "H": G})
    assert_true(sysid.read(tmp_path / "sweep.mat"))


def test_a_frequency_in_the_index():
    assert_true(sysid.read(pd.DataFrame({"re": G.real, "im": G.imag}, pd.Index(F, name="f (Hz)"))))


def test_each_run_of_a_stepped_simulation_is_a_test():
    content = "Freq.\tV(a)/V(b)\n"
    for k in (1, 2):
        cells = [f"{x.real},{x.imag}" for x in k * G]
        content += text(f"Step Information: K={k}  (Step: {k}/2)", F, cells, mark="\t")
    (first,) = read_together(io.StringIO(content))
    assert_true(first)
    assert (first.names.output, len(with_code(first.notes, "one_test"))) == ("V(a)/V(b)", 1)
    assert_true(sysid.read_all(io.StringIO(content))["K=2"], 2 * G)


def test_an_assumed_unit_has_a_note_whose_remedy_works(read_text):
    content = text("f,gain,phase", 2 * np.pi * F, DB + 60, DEG)
    notes = with_code(read_text(content).notes, "unit_assumed")
    assert [note.facts["taken"] for note in notes] == ["in Hz", "in dB", "in degrees"]
    assert_true(read_text(content, units=notes[0].facts["remedy"].value), 1000 * G)


@pytest.mark.parametrize(("parts", "first"), [((G.real, G.imag), "real"), ((DB, DEG), "magnitude")])
def test_bare_columns_are_asked_about(read_text, parts, first):
    with pytest.raises(sysid.SysidError, match="not clear") as doubt:
        read_text(text("", F, *parts))
    assert doubt.value.suggestion[first] == "col2"
    assert_true(read_text(text("", F, *parts), **doubt.value.suggestion))


def test_several_traces_are_named(read_text):
    content = text("f (Hz),A gain (dB),A phase (°),B gain (dB),B phase (°)", F, DB, DEG, -DB, -DEG)
    with pytest.raises(sysid.SysidError, match="several traces: A, B"):
        read_text(content)
    assert_true(read_text(content, magnitude="B gain"), 1 / G)
    assert_true(read_text(content, input="B", output="A"), G**2)
    assert with_code(read_text(content, magnitude="A gain", phase="B phase").notes, "mixed_traces")
    both = read_text(content, magnitude=["B gain", "A gain"], phase=["B phase", "A phase"])
    assert both.names.output == ("B", "A")
    assert_true(both, np.c_[1 / G, G])


def test_magnitude_alone(read_text):
    alone = read_text(text("Frequency (Hz),Gain (dB)", F, DB))
    for record in (alone, read_text(text(USUAL, F, DB, DEG), phase=False)):
        assert not record.has_phase
        assert_true(record, abs(G))


def test_unusable_rows_are_counted(read_text):
    content = text("f (Hz),re,im", F, G.real, G.imag) + "-5,1,1\ninf,1,1\n7,0,0\n8,,1\n"
    record = read_text(content)
    assert_true(record)
    codes = "no_frequency", "negative_frequency", "no_response", "zero_response"
    lines = [note.facts["rows"] for note in with_code(record.notes, *codes)]
    assert lines == ["line 28", "line 27", "line 30", "line 29"]


def test_parts_that_are_text_are_quoted(read_text):
    with pytest.raises(sysid.SysidError, match=r"no number: Gain \('1.5-'\)"):
        read_text(text(USUAL, F, ["1.5-"] * len(F), ["9-"] * len(F)))


def test_a_repeated_sweep(read_text):
    record = read_text(text(USUAL, *(np.r_[x, x[::-1]] for x in (F, DB, DEG))))
    assert record.response == pytest.approx(G.repeat(2))
    assert with_code(record.notes, "repeated_sweep")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frequency": "Frequency", "dt": 1}, "one or the other"),
        ({"magnitude": "Gain", "real": "Phase"}, "not both"),
        ({"magnitude": "Gain", "phase": "Gain"}, "two roles"),
        ({"real": "Gain"}, "Give imaginary="),
        ({"magnitude": ["Gain", "Phase"], "phase": "Phase"}, "one of each"),
        ({"units": {"frequency": "V"}}, "not Hz"),
        ({"units": {"phase": "V"}}, "no unit of angle"),
        ({"units": {"magnitude": "linear"}}, "negative values"),
    ],
)
def test_contradictions_are_named(read_text, options, cause):
    with pytest.raises(sysid.SysidError, match=cause):
        read_text(text(USUAL, F, DB, DEG), **options)


def test_a_log_with_a_frequency_stays_in_time(read_text):
    drive = np.where(N > 5, 50.0, 10.0)
    speed = 300 + 1200 * (1 - np.exp(-np.maximum(N - 6, 0) / 4))
    record = read_text(text("time (s),Frequency (Hz),speed (rpm)", N, drive, speed))
    assert (record.names.input, len(record.notes)) == ("Frequency", 1)
    grid = text("time,Frequency (Hz),Magnitude (V),Angle (deg)", N, 50 + np.sin(N), DB, np.cos(N))
    with pytest.raises(sysid.SysidError, match="which column is the input"):
        read_text(grid)
    assert isinstance(
        read_text(text(USUAL, F, DB, DEG), time="col1", input=False, output="Gain"), sysid.Record
    )


def test_even_frequencies_that_pass_for_time_have_a_note(read_text):
    content = text("Frequency (Hz),Gain (dB)", 100 * N + 100, DB)
    (note,) = with_code(read_text(content).notes, "may_be_sweep")
    assert read_text(content, frequency=note.facts["remedy"].value).omega[0] == 200 * np.pi


def test_several_sweeps_in_a_file():
    sweep = {"f (Hz)": list(F), "gain (dB)": list(DB), "phase (deg)": list(DEG)}
    content = json.dumps({"cold": sweep, "warm": sweep})
    assert_true(sysid.read_all(io.StringIO(content))["warm"])
    records = read_together(io.StringIO(content), ("1kHz", None))
    assert [len(record) for record in records] == [13, 13]


@pytest.mark.parametrize(
    ("name", "options", "points"),
    [
        ("siglent_rc", {"magnitude": "CH1 Amplitude", "phase": "CH1 Phase"}, 81),
        ("pi_filter_15ohm", {}, 501),
        ("battery_eis", {"real": "col2", "imaginary": "col3"}, 66),
    ],
)
def test_measured_sweeps(reference_data, name, options, points):
    assert len(sysid.read(reference_data / "frequency" / f"{name}.csv", **options)) == points


def test_a_ratio_of_channels_is_the_analysers_own(reference_data):
    path = reference_data / "frequency/moku_divider.csv"
    ours = sysid.read(path, input="Channel A", output="Channel B")
    assert ours.response == pytest.approx(sysid.read(path, magnitude="col6").response, rel=1e-3)
