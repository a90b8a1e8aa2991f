"""What the header of a ground motion's file says of its direction, its station and its event."""

import re
from typing import NamedTuple

from rbdo.io.headers import without_unit

# The last two are a channel's code after SEED, such as HNZ, and KiK-net's.
_VERTICAL = re.compile(r"up|dwn|down|dn|u\W?d|up\W?do?w?n?|v[12]?|vt|vrt|ver|vert|vertical|z|u|[a-z][hnlg]z|ud[12]")
# In a file's name, a single letter may as well number the records.
_VERTICAL_NAME = re.compile(r"(?:[\W_](?:up|ud[12]?|down|vrt|vert|vertical|h[hnlg]z)|dwn)(?:\.\w+)?$|\.h[hnlg]z\.")
_VERTICAL_WORDS = {"vertical", "vert", "vrt", "ud", "dwn", "hnz"}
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
    if not found.direction and _VERTICAL_NAME.search(file_name.casefold()):
        return found._replace(direction="vertical, by the file's name")
    return found


def _field(name: str, header: str) -> str:
    found = re.search(rf"^[#%\s]*(?:{name}){_FIELD}", header, re.IGNORECASE | re.MULTILINE)
    return found[1] if found else ""


def _of_k_net(header: str) -> Recording | None:
    direction, station = _field(r"dir\.", header), _field("station code", header)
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
    words = set(re.findall(r"[a-z]+", header.casefold()))
    if "horizontal" not in words and words & _VERTICAL_WORDS:
        return "vertical"
    for line in header.splitlines():
        # As in "Event, Station, UP" or "time,acc_z (g)". A single letter after "t," may be any symbol.
        *others, last = map(without_unit, re.split(r"[,;\t]", line))
        if others and is_vertical(last) and (len(others) > 1 or len(last) > 1):
            return last
    if direction := _field(r"direction|orientation|component|comp\.?|channel", header):
        return direction[:40]
    found = _AFTER_STATION.search(header) or _BEFORE_COMPONENT.search(header)
    return found[1] if found else ""
