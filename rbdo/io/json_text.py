"""JSON from a file that may be any other."""

import json
import re
from typing import Any

import numpy as np

MOST_NESTING = 50  # Python's parser ends in a RecursionError at about a thousand
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def parse_json(text: str | bytes) -> Any:
    """Raises `ValueError` for what is no JSON, or is nested too deeply."""
    if isinstance(text, bytes):
        text = text.decode(json.detect_encoding(text))
    characters = np.frombuffer(_STRING.sub("", text).encode("ascii", "ignore"), dtype=np.uint8)
    brackets = characters[np.isin(characters, list(b"[]{}"))]
    depths = np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1))
    if depths.max(initial=0) > MOST_NESTING:
        raise ValueError(f"its brackets are nested more than {MOST_NESTING} deep, which is the limit")
    return json.loads(text)
