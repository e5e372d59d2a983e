"""What the lines above a table's data say. Nothing personal is taken from them."""

import json
import re
from dataclasses import dataclass, field
from datetime import datetime, time

from .._channels import millivolts_per, names_ecg
from .._source import FormatError
from .cells import moment_in
from .layout import Layout, rows_of

TIME_UNITS = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "sekunden": 1.0,
    "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3,
    "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "micros": 1e-6, "microseconds": 1e-6,
    "ns": 1e-9, "nanos": 1e-9, "nanoseconds": 1e-9, "min": 60.0, "minutes": 60.0,
}  # fmt: skip
_QUALIFIER = re.compile(
    r".*(hh|mm):.*|cal|raw|no_units|nu|adu|counts?|mmhg|%|bpm|g|m/s.*|deg.*|-*", re.I
)
_HERTZ = r"(k?hz|hertz|гц|герц|赫兹|赫茲|ヘルツ|헤르츠|sps|samples?/s)"
_RATE_KEY = re.compile(
    r"sampl\w*[ _-]?(rate|freq)|\bfs\b|srate|abtast|messrate|chantillon|muestreo|campionamento",
    re.I,
)
_FILTER_KEY = re.compile(r"filt|notch|pass|mains|line|netz|band|cut", re.I)
# A spreadsheet may have split the number at its decimal comma.
_VALUE = r"(\d{2,}[\"' ]*[,;\t][\"' ]*\d+(?=\s*h)|\d+(?:[.,]\d+)?)"


@dataclass
class Heading:
    """Each column's name and unit, and facts about the whole recording."""

    names: list[str]
    units: list[str]
    fs: float | None = None
    start_time: datetime | time | None = None
    history: list[str] = field(default_factory=list)


def _is_unit(text: str) -> bool:
    return millivolts_per(text) is not None or text.lower() in TIME_UNITS


def _split_unit(name: str) -> tuple[str, str]:
    """Part "II (mV)", "ecg_uV" or "time/s" into a name and a unit."""
    match = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", name)
    if match and (_is_unit(match[2]) or _QUALIFIER.fullmatch(match[2])):
        return match[1], match[2]
    # A bare V is the name of a lead.
    match = re.fullmatch(r"(?:(.+?)(?: in |[ _/.-]+))?(\w+)", name)
    if match and match[2].upper() != "V" and _is_unit(match[2]):
        return match[1] or ("time" if match[2].lower() in TIME_UNITS else ""), match[2]
    return name, ""


def _names_and_units(lines: list[str], layout: Layout) -> Heading:
    width = len(layout.kinds)
    used = [k for k, kind in enumerate(layout.kinds) if kind in ("number", "clock")]
    heading = Heading([""] * width, [""] * width)
    filled = [
        line.lstrip("#% ") for line in lines if line.strip(" \t,;|") and "# skecg " not in line
    ]
    for line in filled[:-4:-1]:
        (row,) = rows_of([line], layout.separator)
        if layout.separator == " " and len(row) != width:
            row = re.split(r"\s{2,}|\t", line.strip())
        if (
            layout.separator in ("", ",")
            and len(used) == 1
            and width == 1
            and re.search("[,;:=\t]", line)
        ):
            break  # a key and its value
        if any(row[width:]) or len(row) <= used[-1]:
            break
        cells = [row[k].strip("()[]") for k in used]
        if any(cells) and all(_is_unit(cell) or _QUALIFIER.fullmatch(cell) for cell in cells):
            for k, cell in zip(used, cells, strict=True):
                heading.units[k] = heading.units[k] or cell * _is_unit(cell)
            if set(cells) != {"V"}:
                continue
        if all(cells[1:]) and (
            len(used) > 1 or names_ecg(cells[0]) or " " not in _split_unit(row[used[0]])[0]
        ):
            for k in used:
                heading.names[k], unit = _split_unit(row[k])
                heading.units[k] = heading.units[k] or unit
        break
    return heading


def _rate(lines: list[str]) -> float | None:
    named: set[float] = set()
    unnamed: set[float] = set()
    for line in lines:
        key = _RATE_KEY.search(line)
        text = line[key.end() :] if key else line
        match = re.search(rf"{_VALUE}\s*{_HERTZ}", text[:40] if key else text, re.I)
        match = match or (key and re.match(rf"\D{{1,25}}{_VALUE}()", text))
        if match and (key or not _FILTER_KEY.search(line)):
            value = float(re.sub(r"\D+", ".", match[1])) * (
                1000 if match[2].lower() == "khz" else 1
            )
            value *= 1000 if value < 20 and re.fullmatch(r"\d+[.,]\d{3}", match[1]) else 1
            (named if key else unnamed).add(value)
    found = sorted(named or {value for value in unnamed if value > 60})
    return found[0] if len(found) == 1 else None


def _apply_opensignals(lines: list[str], heading: Heading) -> None:
    """Name the columns of a BITalino or biosignalsplux file, whose heading is JSON."""
    for line in lines:
        if line.startswith("# {") and '"column"' in line:
            devices = json.loads(line[2:]).values()
            names = []
            for device in devices:
                sensors = dict(zip(device.get("label", []), device.get("sensor", []), strict=False))
                names += [
                    f"{sensors[name]} {name}" if name in sensors else f"status {name}"
                    for name in device["column"]
                ]
                heading.start_time = moment_in(f"{device.get('date')} {device.get('time')}")
            if len(names) > len(heading.names):
                raise FormatError(f"its heading names {len(names)} columns, more than it has.")
            heading.names[: len(names)] = names


def read_heading(lines: list[str], layout: Layout) -> Heading:
    """Interpret the lines above the data."""
    heading = _names_and_units(lines, layout)
    heading.history = [line[2:] for line in lines if line.startswith("# skecg ")]
    lines = [line[:10_000] for line in lines if not line.startswith("# skecg ")]
    heading.fs = _rate(lines)
    signals = [k for k, kind in enumerate(layout.kinds) if kind == "number"]
    for line in lines:
        if not re.search("birth|geburt|naiss|naci|nasc|dob", line, re.I):
            heading.start_time = heading.start_time or moment_in(line)
        key, *values = (cell.strip(" \"'#") for cell in re.split(r"[,;:=\t|]", line))
        values = list(filter(None, values))
        if not values or (len(values) > 1 and len(signals) > 1) or values[0] in heading.names:
            continue
        if millivolts_per(values[0]) is not None and (values[0] != "V" or not names_ecg(key)):
            heading.units = [unit or values[0] for unit in heading.units]
        elif len(signals) == 1 and key and (names_ecg(key) or values[0].startswith(key)):
            lead = values[0].removeprefix(key).strip()
            heading.names[signals[0]] = lead if names_ecg(lead) else heading.names[signals[0]]
    _apply_opensignals(lines, heading)
    return heading
