"""The page in headless Chromium, worked as a user would."""

import json
import runpy
from threading import Event

import pytest

import sysid
from sysid.gui.bench import Bench


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


def box(page, label):
    return page.get_by_label(label, exact=True)


def press(page, name):
    page.get_by_role("button", name=name).click()


def turn_to(page, tab):
    page.locator("#tabs").get_by_text(tab, exact=True).click()


def show(page, picture):
    choice = page.locator("#pictures").get_by_role("button", name=picture)
    choice.click()
    expect(choice).to_have_attribute("aria-pressed", "true")


def drag(page, start, stop):
    """Drag across the response, between two shares of its width."""
    panel = page.locator("#signals .nsewdrag").first
    panel.hover()  # which waits until the plot has its size
    area = panel.bounding_box()
    page.mouse.move(area["x"] + start * area["width"], area["y"] + 50)
    page.mouse.down()
    page.mouse.move(area["x"] + stop * area["width"], area["y"] + 50, steps=4)
    page.mouse.up()


def download(page, link, folder):
    with page.expect_download() as event:
        page.get_by_role("link", name=link, exact=True).click()
    path = folder / event.value.suggested_filename
    event.value.save_as(path)
    return path


def upload(page, target, name, content):
    file = {"name": name, "mimeType": "text/plain", "buffer": content}
    page.locator(f"#{target} input").set_input_files(file)


@pytest.mark.slow
def test_charge_amplifier_calibration(visit, data, tmp_path, monkeypatch):
    page = visit(Bench())
    page.locator("#open input").set_input_files(data / "charge_amplifier.csv")
    expect(page.locator("#notes")).to_contain_text("output is voltage")
    menu = page.locator("label", has_text="Model").get_by_role("button")
    place = menu.bounding_box()
    box(page, "Step size").fill("2.912e-9")
    page.keyboard.press("Enter")
    expect(page.locator("#notes")).not_to_contain_text("input is a step")
    assert menu.bounding_box() == place
    menu.click()
    page.get_by_role("option", name="charge_amplifier").click()
    expect(box(page, "starting value of K")).to_be_visible()

    box(page, "starting value of t0").fill("6.7")
    box(page, "fix t0").check()
    press(page, "Fit from starting values")
    onset = page.get_by_role("row").filter(has=box(page, "fix t0")).locator(".interval")
    expect(onset).to_have_text("fixed")
    held = sysid.load(download(page, "Model", tmp_path))
    assert held.params["t0"] == 6.7

    press(page, "Copy current to starting")
    gain = box(page, "current value of K").input_value()
    expect(box(page, "starting value of K")).to_have_value(gain)
    box(page, "fix t0").uncheck()
    press(page, "Fit from starting values")
    expect(onset).to_contain_text(" to ")

    fit = sysid.load(download(page, "Model", tmp_path))
    truth = json.loads((data / "truth.json").read_text())["charge_amplifier.csv"]
    assert fit.model == truth.pop("model")
    assert dict(fit.params) == pytest.approx(truth, rel=0.02)
    assert fit.params["t0"] == pytest.approx(truth["t0"], abs=2e-4)
    assert fit.trace["K"][0] == pytest.approx(float(gain))
    assert fit.fit_percent > held.fit_percent

    script = download(page, "Python script", tmp_path)
    monkeypatch.chdir(data)
    assert dict(runpy.run_path(script)["fit"].params) == pytest.approx(dict(fit.params), rel=1e-12)


@pytest.mark.slow
def test_working_by_hand(visit, motor, tmp_path):
    page = visit(motor)
    for tab, panel, text in [
        ("Candidates", "candidates", "inertial"),
        ("Iterations", "trace", "cost"),
        ("PID settings", "tuning", f"{sysid.tune(motor.state.outcome.fit).kp:.4g}"),
    ]:
        turn_to(page, tab)
        expect(page.locator(f"#{panel}")).to_contain_text(text)

    legend = page.locator("#signals .legend")
    fitted = legend.text_content()
    box(page, "current value of T").fill("200")
    page.keyboard.press("Tab")
    expect(legend).not_to_have_text(fitted)
    expect(box(page, "lower bound of T")).to_be_focused()

    drag(page, 0.3, 0.7)
    expect(box(page, "Window to")).not_to_have_value("")
    window = [float(box(page, f"Window {end}").input_value()) for end in ("from", "to")]
    assert window == pytest.approx([750, 1750], abs=100)

    setup = download(page, "Save set-up", tmp_path)
    upload(page, "open", "log.gz", b"\x1f\x8b")
    expect(page.get_by_role("alert")).to_contain_text("log.gz: ")
    expect(box(page, "current value of T")).to_have_value("200")
    press(page, "Clear table")
    expect(box(page, "current value of T")).to_have_value("")
    upload(page, "load", setup.name, setup.read_bytes())
    expect(box(page, "current value of T")).to_have_value("200")


@pytest.mark.slow
def test_the_page_answers_during_a_fit_and_names_stay_text(visit, data, monkeypatch):
    release, fit = Event(), sysid.fit

    def slow_fit(*args, progress, **options):
        progress(3, 14)
        release.wait(60)
        return fit(*args, **options)

    monkeypatch.setattr(sysid, "fit", slow_fit)
    bench = Bench(model="inertial")
    page = visit(bench)
    rows = (data / "motor.csv").read_bytes().split(b"\n", 2)[2]
    upload(page, "open", "<i>log.csv", b"time,<b>x</b> =1+1,$x_$ <script>\n" + rows)
    expect(page.locator("#about .name")).to_have_text("<i>log.csv")
    expect(page.locator("#signals .ytitle")).to_have_text("$x_$ <script>")
    expect(page.locator("#signals .annotation")).to_have_text("<b>x</b> =1+1")

    press(page, "Fit from starting values")
    expect(page.locator("#activity")).to_contain_text("3 of 14")
    box(page, "upper bound of T").fill("500")
    with page.expect_response(lambda response: '"500"' in (response.request.post_data or "")):
        page.keyboard.press("Enter")
    assert bench.state.entries.row("T").high == "500"
    release.set()
    expect(page.locator("#verdict")).to_contain_text("<b>x</b> =1+1 → $x_$ <script>")
    expect(box(page, "upper bound of T")).to_have_value("500")


def is_on_screen(page, locator):
    place = locator.bounding_box()
    return place["y"] + place["height"] <= page.viewport_size["height"]


@pytest.mark.slow
def test_the_column_picker(visit, unclear):
    bench = Bench(model="fopdt")
    page = visit(bench)
    upload(page, "open", "log.csv", unclear.to_csv(index=False).encode())
    expect(page.locator(".card img")).to_have_count(4)
    expect(page.get_by_role("alert")).to_be_empty()

    def role(column, name):
        return page.get_by_role("group", name=column).get_by_role("button", name=name)

    expect(role("A17", "Input")).to_have_attribute("aria-pressed", "false")
    role("A17", "Input").click()
    expect(role("A17", "Input")).to_have_attribute("aria-pressed", "true")
    for column in ("B23", "<i>C5"):
        role(column, "Output").click()
        expect(role(column, "Output")).to_have_attribute("aria-pressed", "true")
    press(page, "Use these columns")
    expect(page.locator("#signals .ytitle")).to_have_text("<i>C5")
    press(page, "Fit from starting values")
    expect(page.locator("#verdict")).to_contain_text("A17 → <i>C5")
    assert float(box(page, "current value of k").input_value()) == pytest.approx(-1, rel=0.02)


@pytest.mark.slow
def test_a_candidate_and_a_second_file(visit, data, do, tmp_path):
    bench = Bench(data / "heater.csv")
    assert do(bench, fit="start").outcome.fit.model == "double_inertial"
    page = visit(bench)
    expect(page.locator("#formula")).to_contain_text("exp(−delay s)")
    turn_to(page, "Candidates")
    page.get_by_role("button", name="inertial", exact=True).first.click()
    expect(page.locator("#signals .legend")).to_contain_text("candidate")
    press(page, "Use this model")
    expect(box(page, "current value of T")).not_to_have_value("")
    expect(page.locator("#signals .legend")).not_to_contain_text("candidate")
    taken = sysid.load(download(page, "Model", tmp_path))
    assert taken.model == "inertial"

    turn_to(page, "Validation")
    page.locator("#other input").set_input_files(data / "heater_repeat.csv")
    expected = taken.validate(sysid.read(data / "heater_repeat.csv")).fit_percent
    expect(page.locator("#validation")).to_contain_text(f"fit {expected:.2f}")
    expect(page.locator("#picture .scatterlayer .trace")).to_have_count(2)


@pytest.mark.slow
def test_a_fit_is_cancelled(visit, motor, monkeypatch):
    page, release = visit(motor), Event()
    monkeypatch.setattr(sysid, "fit", lambda *arguments, **options: release.wait(60))
    press(page, "Fit from starting values")
    press(page, "Cancel")
    expect(page.get_by_role("button", name="Cancel")).to_be_hidden()
    expect(page.get_by_role("button", name="Fit from starting values")).to_be_enabled()
    release.set()


@pytest.mark.slow
def test_the_slider_moves_the_settings_and_the_responses(visit, data, do, tmp_path):
    bench = Bench(data / "heater.csv", "fopdt")
    fit = do(bench, fit="start").outcome.fit
    page, usual = visit(bench), sysid.tune(fit)
    settings, curves = page.locator("#tuning"), page.locator("#picture .scatterlayer .js-line")
    expect(settings).to_contain_text(f"{usual.kp:.4g}")
    press(page, "Show the responses")
    expect(curves).to_have_count(4)
    assert all(is_on_screen(page, page.locator(part)) for part in ("#verdict", "#tuning", "#aims"))
    assert page.locator("#picture").bounding_box()["height"] > 400

    before, track = curves.first.get_attribute("d"), page.locator("#pace > div").bounding_box()
    page.get_by_role("slider").hover()
    page.mouse.down()
    page.mouse.move(track["x"] - 5, track["y"] + 10, steps=8)
    page.mouse.up()
    calm = sysid.tune(fit, tau_c=4 * usual.tau_c)
    expect(settings).to_contain_text(f"{calm.kp:.4g}")
    expect(curves.first).not_to_have_attribute("d", before)

    box(page, "kp in use").fill("2.5")
    box(page, "ti in use").fill("125")
    page.keyboard.press("Enter")
    expect(settings).to_contain_text("in use")
    page.locator("#rule label", has_text="Form").get_by_role("button").first.click()
    page.get_by_role("option", name="parallel").click()
    expect(settings.get_by_role("row").filter(has_text="ki")).to_contain_text("0.02 ")
    expect(curves).to_have_count(8)

    box(page, "Loop time τc").fill("50")
    box(page, "Runs every").fill("2")
    page.keyboard.press("Enter")
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuenow", "0")
    expected = sysid.tune(fit, tau_c=50, dt=2)
    expect(page.locator("#about-tuning")).to_contain_text("Run every 2")
    assert download(page, "C", tmp_path).read_text("utf-8") == expected.code("c")
    assert f"{expected.kp:.4g}" in download(page, "Controller report", tmp_path).read_text("utf-8")


@pytest.mark.slow
def test_from_an_example_to_a_saved_model_and_back(visit, tmp_path):
    page = visit(Bench(model="sopdt"))
    page.get_by_role("button", name="heater", exact=True).click()
    expect(page.locator("#label-output")).to_contain_text("temperature")
    press(page, "Leave out")
    expect(page.locator("#dragging")).to_contain_text("bad stretch")
    drag(page, 0.3, 0.4)
    expect(page.locator("#signals .legend")).to_contain_text("left out")
    drag(page, 0.02, 0.7)
    expect(box(page, "Window to")).not_to_have_value("")
    press(page, "Fit from starting values")
    expect(page.locator("#signals .legend")).to_contain_text("outside")
    expect(page.locator("#verdict")).to_contain_text("the dead time stands for the delay of 9.")
    for picture, text in [("Residuals", "lag"), ("Bode", "phase"), ("Poles", "real part")]:
        show(page, picture)
        expect(page.locator("#picture")).to_contain_text(text)

    saved = download(page, "Model", tmp_path)
    page = visit(Bench())
    page.locator("#open input").set_input_files(saved)
    expect(page.locator("#tuning")).to_contain_text(f"{sysid.tune(sysid.load(saved)).kp:.4g}")
    expect(page.locator("#about")).to_contain_text("model.json")


@pytest.mark.slow
def test_a_second_file_with_unclear_columns(visit, unclear, do, tmp_path):
    bench = Bench(unclear, "fopdt")
    do(bench, {"input": "A17", "output": "B23"}, fit="start")
    page = visit(bench)
    turn_to(page, "Validation")
    other = unclear.set_axis(["time", "D4", "E5", "F6"], axis=1)
    upload(page, "other", "other.csv", other.to_csv(index=False).encode())
    expect(page.locator("#whose")).to_contain_text("second file")
    for column, role in (("D4", "Input"), ("F6", "Output")):
        choice = page.get_by_role("group", name=column).get_by_role("button", name=role)
        choice.click()
        expect(choice).to_have_attribute("aria-pressed", "true")
    press(page, "Use these columns")
    expect(page.locator("#picture .ytitle")).to_have_text("F6")
    expect(page.locator("#verdict .badge")).to_have_text("poor")
    assert "contradicts it" in download(page, "Report", tmp_path).read_text("utf-8")
    press(page, "Fit both together")
    expect(page.locator("#verdict")).to_contain_text("in 2 records")
    show(page, "All files")
    expect(page.locator("#picture")).to_contain_text("other.csv")
