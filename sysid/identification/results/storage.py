"""A fit as versioned JSON.

The model is readable text. The signals are base64 of little-endian doubles, which is exact and
compact. Other numbers that are not finite are the strings "inf", "-inf" and "nan". A checksum
covers everything, so that a damaged number cannot pass for a model. Anyone can compute a checksum,
so the content is checked as well: whatever opens can be printed, plotted and tuned.
"""

import base64
import hashlib
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np

from sysid.arrays import Array, read_only
from sysid.errors import DataError, FileError, OptionError
from sysid.files import PathLike
from sysid.findings import Quality, as_finding, packed, parsed, unpacked
from sysid.frozen import FrozenDict
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.data import FitData, ResultData, measured
from sysid.identification.noise import NoiseFilter
from sysid.identification.problem.sweep import timed_in
from sysid.identification.several.data import is_several
from sysid.lti.plant import Plant
from sysid.models.actuators import Actuator
from sysid.models.catalogue import NAMED
from sysid.records import frequency
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import History, Record, replaced
from sysid.strict_json import plain, strict_dumps

FORMAT, VERSION = "sysid fit", 2
MAX_BYTES = 2_000_000_000  # as for a data file: some 45 million samples

_UNCERTAINTIES = ("covariance", "freedom", "limits", "deviations", "reach")
_CANDIDATE = {"model": str, "delay": bool, "poles": int, "parameters": int, "note": str}
_MOST_COEFFICIENTS = 200
_LARGEST = 1e300
_HIGHEST_POWER = 200  # of a unit

Saved = TypeVar("Saved")


def dumps(result: ResultData) -> str:
    """Return the text of a result's file."""
    content = plain({"format": FORMAT, "version": VERSION, **_packed_result(result)}, str)
    text = strict_dumps({**content, "checksum": _checksum(content)}) + "\n"
    if len(text) > MAX_BYTES:
        raise DataError(
            f"Too large to save: the limit is {MAX_BYTES:,} bytes. Fit a shorter window."
        )
    return text


def _packed_result(result: ResultData) -> dict[str, Any]:
    """Each channel of a matrix is a whole fit inside it."""
    if isinstance(result, FitData):
        model = _packed_model(result)
    else:
        channels = list(map(_packed_result, result.channels.values()))
        correlation = getattr(result, "correlation", None)
        model = {"offsets": result.offsets, "channels": channels, "correlation": correlation}
    findings = map(as_finding, (*result.doubts, *result.notes))
    return model | {
        "system": result.joint and {"kind": result.joint.kind, **result.joint.to_dict()},
        "findings": list(
            map(packed, findings)
        ),  # the warnings and then the notes, with their codes
        "quality": result.quality,
        "warnings": result.doubts,
        "notes": result.notes,
        "records": list(map(_packed_record, result.records, result.modelled)),
    }


def _packed_model(fit: FitData) -> dict[str, Any]:
    uncertainty = fit.uncertainty.__getstate__()
    return {
        "model": fit.model,
        "num": fit.plant.num,
        "den": fit.plant.den,
        "names": list(fit.params),  # the order of the rows below
        "params": fit.params,
        "dimensions": fit.dimensions,
        "actuator": fit.actuator
        and {name: getattr(fit.actuator, name) for name in ("kind", "params", "span")},
        "converged": fit.converged,
        "disturbance": fit.noise and fit.noise._asdict(),
        "uncertainty": {name: uncertainty[name] for name in _UNCERTAINTIES},
        "rivals": [
            {"num": rival.num, "den": rival.den, "delay": rival.delay}
            for rival in fit.uncertainty.rivals
        ],
        "candidates": fit.candidate_rows,
        "trace": fit.trace_rows,
    }


def _packed_sweep(record: FrequencyRecord, fitted: Array) -> dict[str, Any]:
    signals = {name: getattr(record, name) for name in ("omega", "std", "coherence")}
    for name, values in (("response", record.response), ("fitted", fitted)):
        signals[name] = np.ascontiguousarray(values, complex).view(float)
    return {
        **{name: getattr(record, name) for name in ("has_phase", "notes", "source")},
        **{name: getattr(record, name)._asdict() for name in ("names", "units")},
        **{name: _encoded(signal) for name, signal in signals.items() if signal is not None},
    }


def _packed_record(record: Record | FrequencyRecord, fitted: Array) -> dict[str, Any]:
    if isinstance(record, FrequencyRecord):
        return _packed_sweep(record, fitted)
    signals = {"t": record.t, "y": record.y, "u": record.u, "fitted": fitted}
    signals["setpoint"] = record.setpoint
    if record.history:
        signals |= {"history_t": record.history.t, "history_u": record.history.u}
    return {
        **{
            name: getattr(record, name) for name in ("step", "step_time", "hold", "notes", "source")
        },
        **{name: getattr(record, name)._asdict() for name in ("names", "units")},
        **{name: _encoded(signal) for name, signal in signals.items() if signal is not None},
    }


def read_saved(path: PathLike, unpack: Callable[[dict[str, Any]], Saved]) -> Saved:
    """Return what `unpack` makes of the content of a fit's file."""
    content = _json_in(path)
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved fit. Make one with Fit.save or sysid fit --save.")
    version = content.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise DataError(
            f"{path} has format version {version}, from a newer sysid; this one reads up to "
            f"version {VERSION}. Upgrade sysid."
        )
    try:
        require(content.pop("checksum") == _checksum(content), version in range(1, VERSION + 1))
        if version == 1:
            content["quality"] = _first_quality(content)
        with np.errstate(all="ignore"):
            return unpack(content)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise DataError(
            f"{path} is damaged: it has changed since it was saved. Restore it, or fit again."
        ) from None


def unpacked_fit(content: dict[str, Any]) -> FitData:
    """Return the fit in a file's content, or raise a ValueError if it makes none."""
    names, model = _texts(content["names"]), content["model"]
    params = FrozenDict({name: _number(content["params"][name]) for name in names})
    plant = _plant(content, params)
    rivals = tuple(_ratio(own, _number(own["delay"])) for own in content.get("rivals", []))
    records, outputs = unpacked_records(content)
    dimensions = tuple(None if own is None else tuple(own) for own in content["dimensions"])
    require(
        isinstance(model, str) and isinstance(content["converged"], bool),
        0 < len(names) == len(params) == len(content["params"]) == len(dimensions),
        all(own is None or len(own) == 3 for own in dimensions),
        all(type(x) is int and abs(x) < _HIGHEST_POWER for own in dimensions for x in own or ()),
        not any(map(is_several, records)),
    )
    return FitData(
        model=model,
        params=params,
        converged=content["converged"],
        **unpacked_verdict(content),
        plant=plant,
        dimensions=dimensions,
        uncertainty=_uncertainty(content["uncertainty"], len(names), plant, rivals),
        records=records,
        fitted_outputs=outputs,
        trace_rows=_trace(content["trace"]),
        candidate_rows=_candidates(content["candidates"]),
        actuator=_actuator(content.get("actuator")),
        noise=_noise(content.get("disturbance")),
    )


def unpacked_records(content: dict[str, Any]) -> tuple[tuple[Any, ...], tuple[Array, ...]]:
    """Return the records, and the model's output for each."""
    saved = content["records"]
    records = tuple(_unpacked_sweep(x) if "omega" in x else _unpacked_record(x) for x in saved)
    values = (_decoded(x["fitted"]).view(complex if "omega" in x else float) for x in saved)
    outputs = tuple(
        read_only(own.reshape(measured(record).shape))
        for own, record in zip(values, records, strict=True)
    )
    timed = timed_in(records)
    require(list(records[: len(timed)]) == timed, *(own.all() for own in outputs[len(timed) :]))
    require(len(records) > 0, all(np.isfinite(output).all() for output in outputs))
    require(*((np.fmax.reduce(r.y) > np.fmin.reduce(r.y)).all() for r in timed[:1]))
    return records, outputs


def unpacked_verdict(content: dict[str, Any]) -> dict[str, Any]:
    """Return the quality, the notes and the warnings, under the names of a result's fields."""
    doubts, notes = _texts(content["warnings"]), _texts(content["notes"])
    if "findings" in content:
        findings = tuple(map(unpacked, content["findings"]))
    else:  # an earlier release saved only their words
        findings = tuple(map(parsed, doubts + notes))
    require(content["quality"] in get_args(Quality), findings == doubts + notes)
    count = len(doubts)
    return {"quality": content["quality"], "doubts": findings[:count], "notes": findings[count:]}


def _texts(given: Any) -> tuple[str, ...]:
    require(isinstance(given, list) and all(isinstance(text, str) for text in given))
    return tuple(given)


def require(*conditions: Any) -> None:
    """Raise the ValueError that `read_saved` reports as damage, unless all hold."""
    if not all(conditions):
        raise ValueError


def _json_in(path: PathLike) -> Any:
    try:
        with Path(path).expanduser().open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe or a device has no size, and may never end. Nor need other data be read.
            is_json = size <= MAX_BYTES and b"{" in file.peek(4096)
            blocks, length = [], 0
            while is_json and length <= MAX_BYTES and (block := file.read(1 << 24)):
                blocks.append(block)
                length += len(block)
        if max(size, length) <= MAX_BYTES:
            return json.loads(b"".join(blocks))
    except OSError as cause:
        raise FileError(f"Cannot open {path}: {cause.strerror}.") from None
    except TypeError:
        raise OptionError(f"load needs the path of a saved fit, not {path!r}.") from None
    except (ValueError, RecursionError):
        raise DataError(
            f"{path} is damaged, or is not a saved fit: it is not valid JSON."
        ) from None
    raise DataError(f"{path} is too large for a saved fit: the limit is {MAX_BYTES:,} bytes.")


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _first_quality(content: dict[str, Any]) -> Quality:
    """Version 1 has no verdict, so go by its warnings."""
    is_void = any("no real response" in warning for warning in content["warnings"])
    return (
        "poor" if is_void or not content["converged"] else "fair" if content["warnings"] else "good"
    )


def _coefficients(content: dict[str, Any]) -> tuple[Array, Array]:
    num, den = (read_only(np.array(list(map(_number, content[key])))) for key in ("num", "den"))
    require(0 < len(num) <= _MOST_COEFFICIENTS, 0 < len(den) <= _MOST_COEFFICIENTS)
    return num, den


def _noise(content: dict[str, Any] | None) -> NoiseFilter | None:
    if content is None:
        return None
    noise = NoiseFilter(*_coefficients(content), _number(content["dt"]))
    require(noise.den[0] == 1, noise.dt > 0)
    return noise


def _ratio(content: dict[str, Any], delay: float) -> Plant:
    plant = Plant(*_coefficients(content), delay)
    require(len(plant.num) <= len(plant.den), plant.den[0], plant.delay >= 0)
    require(np.isfinite([*plant.poles, *plant.zeros]).all())
    return plant


def _plant(content: dict[str, Any], params: FrozenDict[float]) -> Plant:
    plant = _ratio(content, params.get("delay", 0.0))
    if model := NAMED.get(content["model"]):  # then the parameters say the same a second time
        stated = Plant(*model.polynomials([params[name] for name in model.names]))
        for own, other in ((plant.num, stated.num), (plant.den, stated.den)):
            require(abs(np.polysub(own, other)).max() <= 1e-9 * abs(own).max())
    return plant


def _uncertainty(
    content: dict[str, Any], count: int, plant: Plant, rivals: tuple[Plant, ...]
) -> Uncertainty:
    arrays = {name: np.array(content[name], dtype=float) for name in _UNCERTAINTIES}
    width = len(plant.num) + len(plant.den) + 1
    rows = len(arrays["deviations"])
    arrays["deviations"] = arrays["deviations"].reshape(rows, width)
    shapes = [(count, count), (count,), (count, 2), (rows, width), (count, 2)]
    require([array.shape for array in arrays.values()] == shapes)
    require(
        (arrays["covariance"].diagonal() >= 0).all(),
        (arrays["freedom"] > 0).all(),
        (arrays["limits"][:, 0] <= arrays["limits"][:, 1]).all(),
        not (abs(arrays["deviations"][np.isfinite(arrays["deviations"])]) > _LARGEST).any(),
    )
    return Uncertainty(**arrays, rivals=rivals)


def _actuator(content: dict[str, Any] | None) -> Actuator | None:
    if content is None:
        return None
    own = FrozenDict({name: _number(value) for name, value in content["params"].items()})
    low, high = map(_number, content["span"])
    element = Actuator(content["kind"], own, (low, high))
    require(own, low < high, np.isfinite(element([low, high])).all(), element.steepest >= 0)
    return element


def _trace(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    require(isinstance(rows, list))
    rows = list(map(_with_floats, rows))
    require(all(isinstance(row["cost"], float | int) for row in rows))
    require(all(isinstance(x, float | int | None) for row in rows for x in row.values()))
    return rows


def _candidates(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    require(isinstance(rows, list))
    rows = list(map(_with_floats, rows))
    kinds: dict[str, Any] = {**_CANDIDATE, "fit_percent": float | int, "score": float | int}
    require(all(isinstance(row[key], kind) for row in rows for key, kind in kinds.items()))
    return rows


def _unpacked_sweep(content: dict[str, Any]) -> FrequencyRecord:
    names, omega = content["names"], _decoded(content["omega"])
    columns = _decoded(content["response"]).view(complex).reshape(len(omega), -1).T
    response = dict(zip(names["output"], columns, strict=True)) if columns[1:].size else columns[0]
    record = FrequencyRecord(omega, response, names=names, units=content["units"])
    require(np.array_equal(record.omega, omega), isinstance(content["has_phase"], bool))
    return frequency.replaced(
        record,
        has_phase=content["has_phase"],
        notes=_texts(content["notes"]),
        source=_texts([content["source"]])[0],
        **{
            name: _decoded(content[name]).reshape(record.response.shape)
            for name in ("std", "coherence")
            if name in content
        },
    )


def _unpacked_record(content: dict[str, Any]) -> Record:
    names, t = content["names"], _decoded(content["t"])
    labels = {"y": names["output"], "u": names["input"], "setpoint": names["output"]}
    signals: dict[str, Any] = {}
    for key in labels.keys() & content.keys():
        columns = _decoded(content[key]).reshape(len(t), -1).T
        signals[key] = (
            dict(zip(labels[key], columns, strict=True)) if columns[1:].size else columns[0]
        )
    options = ("step", "step_time", "hold", "names", "units")
    record = Record(
        t, **signals, notes=_texts(content["notes"]), **{k: content[k] for k in options}
    )
    history = None
    if "history_t" in content or "history_u" in content:
        stamps = _decoded(content["history_t"])
        values = _decoded(content["history_u"]).reshape(
            len(stamps), *np.asarray(record.u).shape[1:]
        )
        is_ordered = (np.diff(stamps, append=t[0]) >= 0).all() and math.isfinite(stamps[0])
        require(record.u is not None, is_ordered, np.isfinite(values).all())
        history = History(read_only(stamps), read_only(values))
    return replaced(record, history=history, source=_texts([content.get("source", "")])[0])


def _encoded(signal: Array) -> str:
    """Several signals are written a sample at a time."""
    return base64.b64encode(signal.astype("<f8").tobytes()).decode()


def _decoded(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float)


def _number(value: Any) -> float:
    require(type(value) in (float, int), abs(value) < _LARGEST)
    return float(value)


def _with_floats(row: dict[str, Any]) -> dict[str, Any]:
    return {key: float(v) if v in ("inf", "-inf", "nan") else v for key, v in row.items()}
