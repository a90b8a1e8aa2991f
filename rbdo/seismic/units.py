"""Units of acceleration, as files write them."""

import re
import unicodedata

from rbdo.validation import choice

_GRAVITY = 9.80665
IN_G = {"g": 1.0} | {
    name: metres / _GRAVITY
    for name, metres in {
        "m/s2": 1,
        "cm/s2": 0.01,
        "gal": 0.01,
        "mm/s2": 0.001,
        "in/s2": 0.0254,
        "ft/s2": 0.3048,
    }.items()
}
PER_SECOND_SQUARED = r"(?<![a-z])(mm|cm|m|in|ft) ?/ ?s(?:ec)?(?: ?/ ?s(?:ec)?|(?:\^|\*\*)?2)"
# A lone g counts only where it stands as a unit does, since it may be part of a station's name.
_G = re.compile(
    r"[(\[]\s*g'?s?\s*[)\]]|\b(?:units?\W+(?:of |are )?|in )g(?![\w/])|[a-z]_g\b|(?:^|[,;\t])\s*g\s*(?:$|[,;\t])",
    re.MULTILINE,
)


def units_in(text: str) -> set[str]:
    text = unicodedata.normalize("NFKC", text).casefold()
    found = {f"{length}/s2" for length in re.findall(PER_SECOND_SQUARED, text)}
    found |= {"cm/s2"} if re.search(r"(?<![a-z])gals?\b", text) else set()
    found |= {"%g"} if re.search(r"% ?(of )?g\b|\bg ?/ ?10|\bmilli-?g|[(\[]mg[)\]]", text) else set()
    return found | ({"g"} if _G.search(text) else set())


def unit_named(name: str) -> str:
    """Takes a unit as a user gives it, and gives its key in `IN_G`."""
    known = units_in(f"({name})") & IN_G.keys()
    return known.pop() if known else choice(name, {each: each for each in IN_G}, "unit of acceleration")
