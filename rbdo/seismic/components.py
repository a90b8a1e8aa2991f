"""Which horizontal motion an intensity is that of."""

from typing import Literal, get_args

from rbdo.io.headers import plain
from rbdo.validation import choice

# RotD50 and RotD100 are the median and the largest response over all horizontal directions (Boore 2010).
Component = Literal["single", "geometric mean", "RotD50", "RotD100"]


def component_named(name: object) -> Component:
    names: dict[str, Component] = {each: each for each in get_args(Component)}
    alike = next((each for each in names if isinstance(name, str) and plain(each) == plain(name)), name)
    return choice(alike, names, "component")
