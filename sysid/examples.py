"""The simulated records that come with sysid."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sysid.errors import require_choice

if TYPE_CHECKING:
    from sysid.records.frequency import FrequencyRecord
    from sysid.records.record import Record

_DESCRIPTIONS = {
    "heater": "A step test of a heater. Start here",
    "heater_repeat": "A second test of the same heater, to validate its model",
    "motor": "A motor's speed, logged by a microcontroller",
    "exchanger_drift": "A heat exchanger whose inlet temperature drifts",
    "level_loop": "A tank's level under PI control, with steps of the set point",
    "tank_drain": "A draining tank, for a nonlinear model",
    "ringing": "An oscilloscope's trace of a resonance, with no input",
    "charge_amplifier": "A calibration step of a charge amplifier",
    "filter_sweep": "An analyser's frequency sweep of an LC filter",
}


class Example(NamedTuple):
    """A file to try, and one line about it."""

    name: str
    description: str
    path: Path


def example(name: str) -> Record | FrequencyRecord:
    """Return one of the simulated records that come with sysid.

    Parameters
    ----------
    name : str
        Such as "heater", "heater_repeat" or "level_loop". The command ``sysid example`` lists
        them all.

    Returns
    -------
    Record or FrequencyRecord

    See Also
    --------
    read : Make a record from a file of your own.

    Examples
    --------
    >>> example("heater").names.output
    'temperature'
    """
    from sysid.readers.reader import read

    return read(find_example(name).path)


def list_examples() -> list[Example]:
    """Return every example, starting with the one to try first."""
    package = Path(__file__).parent
    # The wheel holds a copy of the repository's data folder. A checkout has only the original.
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    listed = [Example(name, text, folder / f"{name}.csv") for name, text in _DESCRIPTIONS.items()]
    return [each for each in listed if each.path.is_file()]


def find_example(name: str) -> Example:
    """Return the example of this name, which may also be that of its file."""
    by_name = {each.name: each for each in list_examples()}
    name = name.removesuffix(".csv") if isinstance(name, str) else name
    require_choice("example", name, list(by_name))
    return by_name[name]
