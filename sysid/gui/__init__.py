"""The workbench: fit by hand and eye in a browser.

The `Bench` holds all the state and makes every call to the library. The page only sends it
edits and shows its snapshots, so the logic needs neither a browser nor Dash.
"""

from __future__ import annotations

import webbrowser
from importlib.util import find_spec
from threading import Thread
from typing import TYPE_CHECKING

from sysid.errors import SysidError

if TYPE_CHECKING:
    import pandas as pd

    from sysid.files import PathLike
    from sysid.models import Model
    from sysid.records.frequency import FrequencyRecord
    from sysid.records.record import Record

__all__ = ["workbench"]


def workbench(
    source: PathLike | pd.DataFrame | Record | FrequencyRecord | None = None,
    *,
    model: str | Model | None = None,
    port: int | None = None,
    browser: bool = True,
) -> None:
    """Serve the workbench to this computer alone, print its address, and wait until interrupted.

    Parameters
    ----------
    source : path, pandas.DataFrame, Record or FrequencyRecord, optional
        The data to begin with, or a saved fit. Other files can be opened from the page.
    model : str or Model, optional
        The model to begin with, which may come from `sysid.models.custom`.
    port : int, optional
        The default is any free one.
    browser : bool
        Whether to open the page in the default browser.

    Raises
    ------
    SysidError
        If the `gui` extra is not installed, the file is missing, or the port is taken. What is
        wrong inside a file is shown on the page, where the reader's options can settle it.

    See Also
    --------
    fit, tune : The calls that it makes.
    """
    if find_spec("dash") is None:
        raise SysidError(
            'The workbench needs Dash. Run pip install "dash>=4.5", or pip install ".[gui]" in '
            "sysid's source folder."
        )

    from sysid.gui.app import create_app
    from sysid.gui.bench import Bench
    from sysid.gui.serving import address, listen

    with listen(create_app(Bench(source, model)), port) as server:
        print(f"The workbench is at {address(server)} (Ctrl+C stops it)", flush=True)
        if browser:  # on a thread, since a text browser does not return until it is closed
            Thread(target=webbrowser.open, args=[address(server)], daemon=True).start()
        server.serve_forever()
