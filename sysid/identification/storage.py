"""A fit as versioned JSON.

The model is readable text. The signals are base64 of little-endian doubles, which is exact and
compact. Other numbers that are not finite are the strings "inf", "-inf" and "nan". A checksum
covers everything, so that a damaged number cannot pass for a model.
"""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from sysid.arrays import Array, read_only
from sysid.errors import DataError, FileError, OptionError
from sysid.files import PathLike
from sysid.frozen import FrozenDict
from sysid.identification.assessment.doubts import Quality
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.data import FitData
from sysid.lti.plant import Plant
from sysid.records.record import History, Record, replaced
from sysid.strict_json import plain, strict_dumps

FORMAT, VERSION = "sysid fit", 2

_UNCERTAINTIES = ("covariance", "freedom", "limits", "deviations", "reach")


def dumps(fit: FitData) -> str:
    """Return the text of a fit's file."""
    uncertainty = fit.uncertainty.__getstate__()
    content = {
        "format": FORMAT,
        "version": VERSION,
        "model": fit.model,
        "num": fit.plant.num,
        "den": fit.plant.den,
        "names": list(fit.params),  # the order of the rows below
        "params": fit.params,
        "dimensions": fit.dimensions,
        "converged": fit.converged,
        "quality": fit.quality,
        "warnings": fit.doubts,
        "notes": fit.notes,
        "uncertainty": {name: uncertainty[name] for name in _UNCERTAINTIES},
        "candidates": fit.candidate_rows,
        "trace": fit.trace_rows,
        "records": list(map(_packed_record, fit.records, fit.outputs)),
    }
    content = plain(content, str)
    return strict_dumps({**content, "checksum": _checksum(content)}) + "\n"


def read_saved(path: PathLike) -> FitData:
    """Return the content of a fit's file."""
    try:
        content = json.loads(Path(path).expanduser().read_bytes())
    except OSError as cause:
        raise FileError(f"Cannot open {path}: {cause.strerror}.") from None
    except TypeError:
        raise OptionError(f"load needs the path of a saved fit, not {path!r}.") from None
    except (ValueError, RecursionError):
        raise DataError(
            f"{path} is damaged, or is not a saved fit: it is not valid JSON."
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved fit. Make one with Fit.save or sysid fit --save.")
    version = content.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise DataError(
            f"{path} has format version {version}, from a newer sysid; this one reads up to "
            f"version {VERSION}. Upgrade sysid."
        )
    try:
        if content.pop("checksum") != _checksum(content):
            raise ValueError
        return _unpacked_fit(content)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise DataError(
            f"{path} is damaged: it has changed since it was saved. Restore it, or fit again."
        ) from None


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _unpacked_fit(content: dict[str, Any]) -> FitData:
    arrays = {name: np.array(content["uncertainty"][name], dtype=float) for name in _UNCERTAINTIES}
    num, den = (read_only(np.array(content[name], dtype=float)) for name in ("num", "den"))
    arrays["deviations"] = arrays["deviations"].reshape(-1, len(num) + len(den) + 1)
    return FitData(
        model=content["model"],
        params=FrozenDict({name: float(content["params"][name]) for name in content["names"]}),
        converged=content["converged"],
        quality=content["quality"] if content["version"] > 1 else _first_quality(content),
        notes=tuple(content["notes"]),
        doubts=tuple(content["warnings"]),
        plant=Plant(num, den, float(content["params"].get("delay", 0.0))),
        dimensions=tuple(dimension and tuple(dimension) for dimension in content["dimensions"]),
        uncertainty=Uncertainty(**arrays),
        records=tuple(map(_unpacked_record, content["records"])),
        outputs=tuple(read_only(_unpacked(record["fitted"])) for record in content["records"]),
        trace_rows=list(map(_with_floats, content["trace"])),
        candidate_rows=list(map(_with_floats, content["candidates"])),
    )


def _first_quality(content: dict[str, Any]) -> Quality:
    """Version 1 has no verdict, so go by its warnings."""
    is_void = any("no real response" in warning for warning in content["warnings"])
    return (
        "poor" if is_void or not content["converged"] else "fair" if content["warnings"] else "good"
    )


def _packed_record(record: Record, fitted: Array) -> dict[str, Any]:
    signals = {"t": record.t, "y": record.y, "u": record.u, "fitted": fitted}
    signals["setpoint"] = record.setpoint
    if record.history:
        signals |= {"history_t": record.history.t, "history_u": record.history.u}
    return {
        **{
            name: getattr(record, name) for name in ("step", "step_time", "hold", "notes", "source")
        },
        **{name: getattr(record, name)._asdict() for name in ("names", "units")},
        **{name: _packed(signal) for name, signal in signals.items() if signal is not None},
    }


def _unpacked_record(content: dict[str, Any]) -> Record:
    signals: dict[str, Any] = {
        name: _unpacked(content[name]) for name in ("t", "y", "u", "setpoint") if name in content
    }
    options = ("step", "step_time", "hold", "notes", "names", "units")
    record = Record(**signals, **{name: content[name] for name in options})
    earlier = [
        read_only(_unpacked(content[key])) for key in ("history_t", "history_u") if key in content
    ]
    return replaced(
        record, history=History(*earlier) if earlier else None, source=content.get("source", "")
    )


def _packed(signal: Array) -> str:
    return base64.b64encode(signal.astype("<f8").tobytes()).decode()


def _unpacked(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float)


def _with_floats(row: dict[str, Any]) -> dict[str, Any]:
    return {key: float(v) if v in ("inf", "-inf", "nan") else v for key, v in row.items()}
