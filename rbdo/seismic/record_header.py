"""What the header of a ground motion's file says of its direction, its station and its event."""

import re
from pathlib import Path
from typing import NamedTuple

from rbdo.io.headers import without_unit

# The last two are a channel's code after SEED, such as HNZ, and KiK-net's.
_VERTICAL = re.compile(r"up|dwn|down|dn|u\W?d|up\W?do?w?n?|v[12]?|vt|vrt|ver|vert|vertical|z|u|[a-z][hnlg]z|ud[12]")
# In free text and in a file's name, only these words count. "Up" and single letters must be capitals there.
_VERTICAL_WORDS = re.compile(
    r"(?<![A-Za-z])((?i:vertical|vert|vrt|u-?d[12]?|dwn|h[hnlg]z|[vz](?=\W*comp)|(?<=: )up)|UP|DOWN)(?![A-Za-z])"
)
_VERTICAL_ENDING = re.compile(r"(DWN|[-_. ][VZ]|[-_.]up)$")
_AFTER_STATION = re.compile(r"recording station.*\(([\w-]+)\)", re.IGNORECASE)  # "Recording station: TOLMEZZO(000)"
_BEFORE_COMPONENT = re.compile(r"\b(F[NP]|N-?S|E-?W|U-?D|up|north.south|east.west|up.down) comp", re.IGNORECASE)
_DATE = r"\d{1,2}/\d{1,2}/\d{2,4}"
# "Event, 1/17/1994, Station, 90", or in older files "EVENT 01/17/94 1231, STATION, 090 (CDMG STATION 24461)".
_PEER = re.compile(
    rf"(?P<event>.*?{_DATE}(?:[ ,;\t]+\d\d?:?\d\d(?::\d\d)?)?)\s*[,;\t]\s*(?P<station>.+)[,;\t]\s*"
    r"(?P<direction>[^,;\t(]+?)\s*(?:\([^)]*\)?)?"
)
_FIELD = r"[ \t:=,;]+([^\n]*?)[ \t,;]*$"
_KIK_NET = {"1": "N-S", "2": "E-W", "3": "U-D", "4": "N-S", "5": "E-W", "6": "U-D"}  # 1 to 3 are in a borehole


class Recording(NamedTuple):
    """Each is "" where nothing is said."""

    direction: str = ""
    station: str = ""
    event: str = ""


def is_vertical(direction: str) -> bool:
    """It also takes a longer name that ends in a direction, such as "CHICHI/TCU045-V"."""
    text = direction.casefold().strip(" +-.")
    last_word = re.split(r"[\W_]+", text)[-1]
    return bool(_VERTICAL.fullmatch(text) or _VERTICAL.fullmatch(last_word) or re.search(r"\bvertical|dwn$", text))


def recording_of(header: str, file_name: str) -> Recording:
    found = _of_k_net(header) or _of_esm(header) or _of_peer(header) or Recording(_direction_in_words(header))
    is_named_vertical = _VERTICAL_WORDS.search(file_name) or _VERTICAL_ENDING.search(Path(file_name).stem)
    if is_named_vertical and not found.direction:
        return found._replace(direction="vertical, by the file's name")
    return found


def _field(name: str, header: str) -> str:
    found = re.search(rf"^[#%\s]*(?:{name}){_FIELD}", header, re.IGNORECASE | re.MULTILINE)
    return found[1] if found else ""


def _of_k_net(header: str) -> Recording | None:
    direction = _field(r"dir\.", header)
    station = _field("station code", header)
    if not (direction and station):
        return None
    if direction in ("1", "2", "3"):
        station += ", borehole"
    return Recording(_KIK_NET.get(direction, direction), station, _field("origin time", header))


def _of_esm(header: str) -> Recording | None:
    stream = _field("stream", header)
    if not stream:
        return None
    station = ".".join(filter(None, (_field(name, header) for name in ("network", "station_code", "location"))))
    return Recording(stream, station, _field("event_id", header))


def _of_peer(header: str) -> Recording | None:
    lines = [line.strip() for line in header.splitlines() if re.search(_DATE, line)]
    # A record that was rotated names both of its sources.
    if len(lines) != 1 or "npts" not in header.casefold() or len(lines[0]) > 300:
        return None
    found = _PEER.fullmatch(lines[0])
    if found is None:
        return None
    return Recording(*(re.sub(r"\s*,\s*", ", ", found[name]).strip() for name in Recording._fields))


def _direction_in_words(header: str) -> str:
    """Reads a header of no known format. Any sign of a vertical component counts."""
    if _VERTICAL_WORDS.search(header) and "horizontal" not in header.casefold():
        return "vertical"
    for line in header.splitlines():
        # As in "Event, Station, V" or "time,AccZ (g)". After "t," a small letter may be any symbol.
        *others, last = map(without_unit, re.split(r"[,;\t]", line))
        if others and is_vertical(re.sub("(?<=[a-z])(?=[A-Z])", " ", last)) and last not in ("u", "v"):
            return "vertical"
    if direction := _field(r"direction|orientation|component|comp\.?|channel", header):
        return direction[:40]
    found = _AFTER_STATION.search(header) or _BEFORE_COMPONENT.search(header)
    return found[1] if found else ""
