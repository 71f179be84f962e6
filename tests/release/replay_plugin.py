"""The pytest plugin of `replay.py`: it keeps a release's tests to those of public behaviour.

A test is skipped if it names something from an internal module, or as soon as a helper or a fixture
of its uses one. The other tests of its file still run.
"""

import ast
import inspect
import tomllib
from pathlib import Path

import pytest

PUBLIC_MODULES = ("sysid", "sysid.models")


class Internal:
    """What a release's test gets in place of an internal name."""

    def __init__(self, name):
        vars(self)["_name"] = name

    def _skip(self, *arguments, **options):
        pytest.skip(f"It uses {self._name}, which is internal.", allow_module_level=True)

    def __getattr__(self, name):
        is_probe = name.startswith("_") or name == "pytestmark"  # pytest's, of every global
        if is_probe and name != "__dataclass_fields__":
            raise AttributeError(name)
        self._skip()

    __call__ = __iter__ = __getitem__ = __setattr__ = __mro_entries__ = _skip
    __instancecheck__ = __float__ = __index__ = __mul__ = __rmul__ = __add__ = _skip


def without_internals(source, public):
    """Return the source with an `Internal` for each import from sysid that is not `public`."""
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.ImportFrom) or (node.module or "").split(".")[0] != "sysid":
            continue
        statements = ["import replay_plugin"]
        for alias in node.names:
            name = f"{node.module}.{alias.name}"
            statements.append(
                f"from {node.module} import {ast.unparse(alias)}"
                if name in public
                else f"{alias.asname or alias.name} = replay_plugin.Internal({name!r})"
            )
        first = " " * node.col_offset + "; ".join(statements)
        # Blank lines keep the numbers in a traceback those of the release's file.
        lines[node.lineno - 1 : node.end_lineno] = [first, *[""] * (node.end_lineno - node.lineno)]
    return "\n".join(lines) + "\n"


def public_names(package):
    """Return what the release exported, with the command line's entry point."""
    names = {"sysid.__version__", "sysid.cli.main"}
    for module in PUBLIC_MODULES:
        path = package.joinpath(*module.split(".")[1:], "__init__.py")
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
                names |= {f"{module}.{name}" for name in ast.literal_eval(node.value)}
    return names


def names_in(code):
    """Return the global names and attributes in a function's code, with those of inner ones."""
    inner = (names_in(constant) for constant in code.co_consts if inspect.iscode(constant))
    return set(code.co_names).union(*inner)


def covers(excuse, test):
    """An excuse names a file, a test with all of its cases, or one case."""
    return test == excuse or test.startswith((f"{excuse}::", f"{excuse}["))


def pytest_addoption(parser):
    parser.addoption("--excuses", help="the file of excuses")  # a Path cannot be sent to a worker
    parser.addoption("--of", help="the release's number in that file")


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config):
    root = early_config.rootpath
    if (root / "rewritten").exists():  # by the process that started this worker
        return
    (root / "rewritten").touch()
    public = public_names(root / "released")
    for path in (*root.glob("tests/**/*.py"), *root.glob("benchmarks/**/*.py")):
        path.write_text(without_internals(path.read_text("utf-8"), public), "utf-8")


@pytest.fixture(autouse=True)
def _without_patched_internals(monkeypatch):
    """A patch may name its target as text, with no import."""
    original = pytest.MonkeyPatch.setattr

    def setattr_unless_internal(patch, target, *arguments, **options):
        if isinstance(target, str) and target.startswith("sysid."):
            is_public = target.rpartition(".")[0] in PUBLIC_MODULES
            target = target if is_public else Internal(target)()
        original(patch, target, *arguments, **options)

    monkeypatch.setattr(pytest.MonkeyPatch, "setattr", setattr_unless_internal)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    # Skipped midway, a test could leave a thread waiting for ever.
    for item in items:
        test = inspect.unwrap(item.function)
        for name in sorted(names_in(test.__code__)):
            if isinstance(test.__globals__.get(name), Internal):
                item.add_marker(pytest.mark.skip(reason=f"It uses {name}, which is internal."))
    release = tomllib.loads(Path(config.option.excuses).read_text("utf-8"))[config.option.of]
    for excuse, reason in release["excused"].items():
        covered = [item for item in items if covers(excuse, item.nodeid)]
        if not covered and not config.option.file_or_dir:
            raise pytest.UsageError(f"The excuse for {excuse} names no test that would run.")
        for item in covered:
            item.add_marker(pytest.mark.skip(reason=f"Excused: {reason}"))
