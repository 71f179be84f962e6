"""The code of a release's manual, docstrings and examples runs. What it prints may have changed.

`replay.py` puts this file among the release's tests, with the release's package in `released`.
"""

import ast
import builtins
import doctest
import inspect
import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from replay_plugin import public_names

import sysid
from sysid.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.S | re.M)
COMMAND = re.compile(r"(?:^|/bin/)sysid (.*)", re.M)
EXPORTED = {name.rpartition(".")[2]: name for name in public_names(ROOT / "released")}


def named(path):
    return path.relative_to(ROOT).as_posix()


def steps_of(page):
    """Return a page's Python blocks and sysid commands, in order."""
    return [
        (language, step)
        for language, code in BLOCK.findall(page.read_text("utf-8"))
        for step in ([code] if language == "python" else COMMAND.findall(code))
    ]


def free_names(code):
    nodes = list(ast.walk(ast.parse(code)))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    bound |= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    bound |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    bound |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    return {node.id for node in names} - bound - {*dir(builtins), "np"}


def docstring_examples():
    """Yield the examples of each docstring that needs only public names."""
    for path in sorted(ROOT.glob("released/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef | ast.FunctionDef):
                examples = doctest.DocTestParser().get_examples(ast.get_docstring(node) or "")
                code = "".join(example.source for example in examples if not example.exc_msg)
                if code and free_names(code) <= set(EXPORTED):
                    yield pytest.param(code, id=f"{path.stem}.{node.name}")


@pytest.fixture(autouse=True)
def folder_with_data(tmp_path, monkeypatch):
    """No window opens in it, and no server starts."""
    monkeypatch.chdir(shutil.copytree(ROOT / "data", tmp_path / "data").parent)
    monkeypatch.setitem(vars(sysid), "workbench", inspect.signature(sysid.workbench).bind)
    monkeypatch.setattr(pyplot, "show", lambda: None)
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", list(filter(steps_of, [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))])), ids=named
)
def test_page(page):
    namespace = {}
    for language, step in steps_of(page):
        if language == "python":
            exec(step, namespace)
            continue
        words = []
        for word in shlex.split(step, comments=True):
            words += sorted(map(str, Path().glob(word))) if "*." in word else [word]
        assert main(words) == 0, step


@pytest.mark.parametrize("code", list(docstring_examples()))
def test_docstring(code):
    namespace = {"np": np}
    for name in free_names(code):
        exec(f"from {EXPORTED[name].rpartition('.')[0]} import {name}", namespace)
    exec(code, namespace)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.*")), ids=named)
def test_example(path, capsys, monkeypatch):
    if path.suffix == ".py":
        runpy.run_path(str(path), run_name="__main__")
        assert re.search(r"\d", capsys.readouterr().out)
        return
    monkeypatch.chdir(shutil.copytree(path.parent, "examples"))
    cells = json.loads(path.read_text("utf-8"))["cells"]
    exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), {})
