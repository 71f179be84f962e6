"""Every example in the README, the docs, the docstrings and examples/ runs."""

import doctest
import importlib
import inspect
import re
import runpy
import shlex
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import sysid
from sysid.cli import main
from tests.helpers import slowly

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)"
WITH_EXAMPLES = [
    path for path in sorted(ROOT.glob("sysid/**/*.py")) if ">>>" in path.read_text("utf-8")
]


def named(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """A folder with the data, in which no window opens and no server starts."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pyplot, "show", lambda: None)
    monkeypatch.setitem(vars(sysid), "workbench", inspect.signature(sysid.workbench).bind)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", [PAGES[0], *map(slowly, PAGES[1:])], ids=named)
def test_a_page_runs_and_shows_what_it_prints(page, capsys):
    namespace, printed = {}, ""
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        if language == "text":
            assert shows(printed, code), f"The page says:\n{code}\nThe code prints:\n{printed}"
            continue
        if language == "python":
            exec(code, namespace)
        # Installing, testing and benchmarking are left to .ci/run.
        for line in (
            re.findall(r"(?:^|/bin/)sysid (.*?)(?: && |$)", code, re.M) if language == "sh" else ()
        ):
            words = shlex.split(line, comments=True)
            words = [
                str(path)
                for word in words
                for path in (sorted(Path().glob(word)) if "*." in word else [word])
            ]
            assert main(words) == 0, line
        printed = capsys.readouterr().out or printed


def shows(printed, quoted):
    """Whether `quoted` is part of `printed`, with the same words and nearly the same numbers."""
    parts = re.split(NUMBER, " ".join(quoted.split()))
    pattern = NUMBER.join(map(re.escape, parts[::2]))
    places = re.finditer(rf"(?<![\d.])(?={pattern})", " ".join(printed.split()))
    return any(all(map(agrees, place.groups(), parts[1::2])) for place in places)


def agrees(printed, quoted):
    """The last digits depend on the machine: allow 0.2 %, or 1 in the last decimal place."""
    last_place = 10.0 ** Decimal(quoted).as_tuple().exponent if "." in quoted else 0.0
    return float(printed) == pytest.approx(float(quoted), rel=2e-3, abs=1.01 * last_place)


@pytest.mark.parametrize(
    ("quoted", "is_shown"),
    [
        ("k 0.6200 ± 0.0004", True),
        ("T 140.3 s", True),
        ("T   140.12 s\nC 3.3e-05", True),
        ("k 0.64", False),
        ("k 0.61998 ± 0.0008", False),
        ("k -0.61998", False),
        ("T 141 s", False),
        ("T 140.12 ms", False),
        ("C 3.3e-06", False),
        ("40.12 s", False),
    ],
)
def test_the_comparison_of_a_page_with_the_output(quoted, is_shown):
    assert shows("k 0.61998 ± 0.00041\nT 140.12 s\nC 3.3e-05 F", quoted) is is_shown


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "page", [ROOT / "CONTRIBUTING.md", ROOT / "docs/architecture.md"], ids=named
)
def test_the_modules_that_a_page_names_exist(page):
    modules = [
        f"/{named(path)}"
        for top in ("sysid", "tests", "benchmarks")
        for path in (ROOT / top).rglob("*.py")
    ]
    mentioned = re.findall(r"`([\w/]+\.py)`", page.read_text("utf-8"))
    assert mentioned
    assert [name for name in mentioned if not any(m.endswith(f"/{name}") for m in modules)] == []


def test_the_readme_lists_every_page_and_the_reference_every_name():
    readme, reference = ((ROOT / name).read_text("utf-8") for name in ("README.md", "docs/api.rst"))
    assert [page for page in PAGES[1:] if f"]({named(page)})" not in readme] == []
    names = [*sysid.__all__, *sysid.models.__all__]
    assert [name for name in names if not re.search(rf"(:: |``|\.){name}\b", reference)] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=named)
@pytest.mark.slow
def test_an_example_prints_its_result(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    out = capsys.readouterr().out
    assert re.search(r"\d", out)
    assert "Traceback" not in out


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=named)
def test_docstring_examples(path):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    failed, tried = doctest.testmod(importlib.import_module(name), extraglobs={"np": np})
    assert (failed, tried > 0) == (0, True)


@pytest.mark.slow
def test_the_data_are_what_their_script_makes(tmp_path):
    (tmp_path / "fresh").mkdir()
    runpy.run_path(str(ROOT / "data/make_data.py"))["main"](tmp_path / "fresh")
    for path in (tmp_path / "fresh").iterdir():
        assert path.read_text("utf-8") == (ROOT / "data" / path.name).read_text("utf-8")
