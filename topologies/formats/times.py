"""Puts the values of a time column in order. Only their order matters: each matrix is played for the same time."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timezone
from itertools import product

from topologies.formats.document import Document
from topologies.formats.names import folded
from topologies.formats.quantities import NUMBER, BadValue, Quantity, delay_unit, shown

_SECONDS = Quantity("time", "300", delay_unit, signed=True)
_DATES = {
    "year-first": ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d"),
    "named": ("%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d-%b-%y"),
    "day-first": ("%d.%m.%Y", "%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y"),
    "month-first": ("%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"),
}
_CLOCKS: tuple[str, ...] = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S %p", "%I:%M %p", "%H%M")
_CLOCKS += tuple(clock + zone for clock in _CLOCKS[:3] for zone in ("%z", " %z", " UTC"))
_ENDINGS = ("", *(between + clock for between in " T-" for clock in _CLOCKS))


def moments(document: Document, lines: Mapping[str, int], decimal: str | None) -> dict[str, float]:
    """A number for each time, such that equal moments are equal and later ones larger. `lines` says where each is."""
    with suppress(BadValue):
        return {text: NUMBER.read(text, decimal=decimal or ".") for text in lines}
    with suppress(BadValue):
        return {text: _SECONDS.read(text, delay_unit("s"), decimal or ".") for text in lines}
    forms = {kind: [date + ending for date, ending in product(dates, _ENDINGS)] for kind, dates in _DATES.items()}
    forms["clock"] = list(_CLOCKS)
    if document.source.dates:
        del forms["month-first" if document.source.dates == "day-first" else "day-first"]
    readings = [_read_dates(list(lines), kind) for kind in forms.values()]
    whole = [reading for reading in readings if len(reading) == len(lines)]
    if len({tuple(sorted(reading, key=reading.__getitem__)) for reading in whole}) > 1:
        text = next(text for text in lines if whole[0][text] != whole[-1][text])
        cure = "Add @dates=day-first or @dates=month-first after the file's name."
        raise document.error(lines[text], f"the date {shown(text)} is ambiguous, and the order depends on it. {cure}")
    if whole:
        return whole[0]
    if not any(readings) and not any(re.match(r"[-+\d]", text) for text in lines):
        document.notices.append("The times are labels rather than numbers or dates, so they keep the file's order.")
        order = list(dict.fromkeys(map(folded, lines)))
        return {text: order.index(folded(text)) for text in lines}
    understood = max(readings, key=len) or {text for text in lines if re.fullmatch(r"[-+]?[\d.,]+", text)}
    text = next((text for text in lines if text not in understood), next(iter(lines)))
    cure = "Write all times alike, as numbers or as dates such as 2024-03-01 14:05."
    raise document.error(lines[text], f"the time {shown(text)} is not understood. {cure}")


def _read_dates(texts: list[str], forms: list[str]) -> dict[str, float]:
    """The times up to the first that fits none of the forms."""
    seconds: dict[str, float] = {}
    for text in texts:
        for form in forms:
            with suppress(ValueError, OverflowError):
                moment = datetime.strptime(text, form)
                seconds[text] = moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
                forms = [form, *(other for other in forms if other != form)]
                break
        else:
            break
    return seconds
