"""The tutorial notebook runs in a real kernel, and each cell shows one thing."""

import os

import pytest


@pytest.mark.slow
def test_each_cell_shows_one_plot_or_one_summary(project):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook = nbformat.read(project / "examples/tutorial.ipynb", as_version=4)
    environment = {**os.environ, "PYTHONPATH": str(project)}
    del environment["MPLBACKEND"]  # so that the kernel draws inline
    nbclient.NotebookClient(notebook).execute(cwd=str(project / "examples"), env=environment)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert len(cells) > 5
    for cell in cells:
        kind = "image/png" if cell.source.endswith(".plot()") else "text/html"
        assert [kind in output.get("data", {}) for output in cell.outputs] == [True], cell.source
