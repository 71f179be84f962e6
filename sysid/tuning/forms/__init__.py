"""The forms in which a controller is handed over: settings to type in, and code."""

from sysid.records.record import SECONDS_PER

TIME_UNITS = tuple(SECONDS_PER)
