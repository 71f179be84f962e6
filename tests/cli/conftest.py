import pytest

from sysid.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, project):
    """Run a command in a scratch folder; DATA stands for the project's data folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        try:
            status = main(
                [word.replace("DATA", str(project / "data")) for word in (*line.split(), *more)]
            )
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run
