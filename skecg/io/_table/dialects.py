"""Programs whose exports are no plain table. Each is rewritten into one, line for line."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from .._channels import names_ecg
from .._source import FormatError
from .cells import kind_of, to_numbers
from .moments import DAY, moment_of
from .text import split, tidy, with_plain_minus

_HEADING_LINES = 5000
_ARROW = re.compile(r"^(\d\d:\d\d:\d\d[.:]\d+) -> ")
_SIGNAL_IN_A_CELL = re.compile(r'(?<=["\t;])\[?([-\d.e]+(?:, ?[-\d.enaN]+){64,}),?\]?(?=["\t;]|$)')

# The filter, the rate, the lead and the counts per mV. Older apps leave out the filter, and all of
# them write 125 Hz. Without that number, the line could be a data set's "id,lead,samples".
_LEPU = re.compile(r"(F-\d+-\d+,|(?=125,))(?P<fs>\d+),(?P<lead>\w+),(?P<gain>[1-9]\d*(\.\d+)?),")
_LEPU_CHARACTERS = 100  # in which those fields lie


def _row(names: Iterable[str], separator: str) -> str:
    """Return a line of quoted names."""
    return separator.join('"' + name.replace('"', "'") + '"' for name in names) + separator


def _in_place_of(n_lines: int, *lines: str) -> list[str]:
    """Pad with empty lines, so that errors name the file's own line numbers."""
    return [""] * (n_lines - len(lines)) + list(lines)


def _separator_in(line: str) -> str:
    return next((mark for mark in "\t;, " if mark in line.strip(" ")), "\t")


def _biopac(head: list[str]) -> list[str] | None:
    """AcqKnowledge lists each channel's name and unit, and may count the samples in a row."""
    count = re.fullmatch(r"(\d+) channels?\W*", head[2]) if len(head) > 2 else None
    if not (count and "/sample" in head[1]):
        return None
    end = 3 + 2 * int(count[1])
    pairs = [line.strip("\t;, ") for line in head[3:end]]
    names = [f"{name} ({unit})" for name, unit in zip(pairs[::2], pairs[1::2], strict=True)]
    separator = _separator_in(head[end + 2])
    if "CH" in head[end]:
        first = head[end].split(separator)[0]
        names = names if first.startswith("CH") else [f"time ({first})", *names]
        end += 1
    counts = [cell.removesuffix(" samples") for cell in head[end].split(separator) if cell]
    # Samples have decimals or are small, where the counts are as large as the file is long.
    if len(counts) == int(count[1]) and all(cell.isdigit() and int(cell) > 9 for cell in counts):
        if len(set(counts)) > 1:
            raise FormatError("its channels differ in length or rate. Read the .acq file instead.")
        end += 1
    return _in_place_of(end, head[1], _row(names, separator)) + head[end:]


def _bard(head: list[str]) -> list[str] | None:
    """LabSystem Pro describes each channel in a block of lines, and stores counts."""
    marks = [line.strip("\t;, ").lower() for line in head]
    if marks[:1] != ["[header]"] or "[data]" not in marks:
        return None
    end = marks.index("[data]") + 1
    names = [line[6:].strip("\t;, ") for line in head[:end] if line.lower().startswith("label:")]
    rates = {mark for mark in marks[:end] if mark.startswith("sample rate")}
    return _in_place_of(end, *rates, _row(names, _separator_in(head[end]))) + head[end:]


def _opensignals(head: list[str]) -> list[str] | None:
    """BITalino and biosignalsplux describe their columns in JSON."""
    place = next((i for i, line in enumerate(head[:5]) if re.match(r'# \{.*"column"', line)), None)
    if place is None:
        return None
    names, facts = [], []
    for device in json.loads(head[place][2:]).values():
        sensors = dict(zip(device.get("label", []), device.get("sensor", []), strict=False))
        names += [f"{sensors.get(name, 'status')} {name}" for name in device["column"]]
        facts.append(f"sampling rate {device.get('sampling rate')} Hz")
        facts.append(f"start {device.get('date')} {device.get('time')}")
    end = next(i for i, line in enumerate(head) if line[:1].isdigit())
    return _in_place_of(end, " ".join(facts), _row(names, _separator_in(head[end]))) + head[end:]


def _unpacked(head: list[str], packed: list[int]) -> list[str]:
    """Withings keeps a whole recording in one cell, and its rate and start in the others."""
    if len(packed) > 1:
        raise FormatError(
            f"lines {packed[0] + 1} and {packed[1] + 1} each hold a whole recording in one cell. "
            "Save each recording as its own file, with the line of names above it."
        )
    row = head[packed[0]]
    above = [line for line in head[: packed[0]] if line.strip("\t;, ")] or [""]
    emptied = _SIGNAL_IN_A_CELL.sub("samples", row)
    names, cells = split([above[-1], emptied], _separator_in(above[-1]))
    facts = [f"{name}: {cell}" for name, cell in zip(names, cells, strict=False)]
    leads = [fact.removesuffix(": samples") for fact in facts if fact.endswith(": samples")]
    facts = [re.sub("^frequency", "sampling rate", fact, flags=re.I) for fact in facts]
    return facts + list(map(",".join, zip(leads, _SIGNAL_IN_A_CELL.findall(row), strict=True)))


def _lepu_fields(line: str) -> re.Match[str] | None:
    """Return the fields before the samples, if this is a line of Lepu's (Viatom, Wellue)."""
    start = line[:_LEPU_CHARACTERS]
    (cells,) = split([start], _separator_in(start))
    fields = _LEPU.match(",".join(tidy(cell).replace(",", ".") for cell in cells))
    is_long = len(line) > _LEPU_CHARACTERS
    return fields if is_long and fields and names_ecg(fields["lead"]) else None


def _lepu(line: str, fields: re.Match[str]) -> list[str]:
    """Lepu's apps write a whole recording on one line, in counts."""
    (cells,) = split([line.rstrip("\t;, ")], _separator_in(line))
    counts = to_numbers(cells[fields[0].count(",") :], ".")
    heading = [f"sampling rate {fields['fs']} Hz", f"{fields['lead']} (mV)"]
    return heading + [f"{sample:.8f}" for sample in counts / float(fields["gain"])]


def _labchart_heading(keys: dict[str, list[str]], n_columns: int) -> list[str]:
    """Return a block's line with the interval, and its line of names."""
    titles = keys.get("ChannelTitle", [])
    ranges = [text.partition(" ")[2] for text in keys.get("Range", [])]
    stated = keys.get("UnitName", []) + ["*"] * len(titles)
    units = [own if own != "*" else unit for own, unit in zip(stated, ranges, strict=False)]
    names = [f"{title} ({unit})" for title, unit in zip(titles, units, strict=False)] or titles
    names = ["time (s)", "date"][: max(n_columns - len(names), 0)] + names
    return [f"Interval= {keys['Interval'][0]}", _row(names, "\t")]


def _labchart(lines: Iterator[str]) -> Iterator[str]:
    """LabChart repeats its heading for each block, whose time may start again at zero."""
    keys: dict[str, list[str]] = {}
    first: list[str] = []
    origin = offset = 0.0
    n_held = 0
    for line in lines:
        key, is_key, values = line.partition("=")
        if is_key and key.isalpha():
            keys[key] = values.strip().split("\t")
            n_held += 1
            continue
        cells = line.partition("\t#")[0].rstrip().split("\t")  # without a comment
        if n_held and line.strip():
            heading = _labchart_heading(keys, len(cells))
            day = float(keys.get("ExcelDateTime", ["0"])[0].replace(",", "."))
            if not first:
                first = heading
                origin = day
                yield from _in_place_of(n_held, f"{moment_of(day, DAY)} {first[0]}", first[1])
            elif heading != first:
                raise FormatError("its blocks differ in rate, leads or units. Export each alone.")
            else:
                yield from _in_place_of(n_held)
                is_restarted = keys.get("TimeFormat") == ["StartOfBlock"] and "time" in first[1]
                offset = (day - origin) * DAY * is_restarted
            n_held = 0
        if offset and kind_of(cells[0]) == "number":
            seconds = f"{float(cells[0].replace(',', '.')) + offset:.6f}"
            cells[0] = seconds.replace(".", "," if "," in line.partition("\t#")[0] else ".")
        yield "\t".join(cells) + "\t"


def as_plain_table(lines: Iterator[str]) -> Iterator[str]:
    """Return the lines of a table that says the same."""
    lines = (line if line.startswith("#") else with_plain_minus(line) for line in lines)
    head = list(islice(lines, 20))
    lines = chain(head, lines)
    if any(line.startswith("ChannelTitle=") for line in head) and "Interval=" in "".join(head):
        return _labchart(lines)
    if recordings := [(line, fields) for line in head if (fields := _lepu_fields(line))]:
        if len(recordings) > 1:
            raise FormatError(
                "several lines each hold a whole recording in Lepu's layout. Save each as its own "
                "file."
            )
        return iter(_lepu(*recordings[0]))
    if packed := [i for i, line in enumerate(head) if _SIGNAL_IN_A_CELL.search(line)]:
        return iter(_unpacked(head, packed))
    if stamped := [_ARROW.sub("", line) for line in head if _ARROW.match(line)]:
        # A serial monitor's time becomes a column.
        return (_ARROW.sub(rf"\1{_separator_in(stamped[-1])}", line) for line in lines)
    if not re.search(r'/sample|\[header\]|"column"', "".join(head[:5])[:10_000], re.I):
        return lines
    head = list(islice(lines, _HEADING_LINES))
    return chain(_biopac(head) or _bard(head) or _opensignals(head) or head, lines)
