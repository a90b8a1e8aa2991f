"""What a study has understood of its earthquake, in terms that an engineer would recognise as wrong."""

from collections.abc import Iterator
from dataclasses import dataclass

from rbdo.results.tables import Table


@dataclass(frozen=True, kw_only=True)
class RecordDetails:
    """One record before any scaling. Its `duration` is in seconds, and its `intensity` in g."""

    name: str
    direction: str
    station: str
    event: str
    duration: float
    intensity: float


@dataclass(frozen=True, kw_only=True)
class EarthquakeDetails:
    """The hazard and the records as they were read.

    Attributes:
        measure: The name of the intensity, such as "Sa(1 s)".
        component: The horizontal motion that it is that of, such as "RotD50".
        at_10_percent: The intensity in g that is exceeded with a probability of 10% in 50 years.
        at_2_percent: The same for 2%.
        source: The hazard's file and how it was read, in words. It is empty for a hazard that was given as numbers.
        records: For each record, its `name`, `direction`, `station`, `event`, `duration` and unscaled `intensity`.
    """

    measure: str
    component: str
    at_10_percent: float
    at_2_percent: float
    source: str
    records: tuple[RecordDetails, ...]


def hazard_table(quake: EarthquakeDetails | None) -> Iterator[Table]:
    if quake is None:
        return
    unknown = sum(not each.direction for each in quake.records)
    yield Table(
        ("hazard of", "component", "10% in 50 years", "2% in 50 years", "records"),
        [
            (
                quake.measure,
                quake.component,
                f"{quake.at_10_percent:.3g} g",
                f"{quake.at_2_percent:.3g} g",
                f"{len(quake.records)}, {unknown} of unknown direction" if unknown else str(len(quake.records)),
            )
        ],
    )


def inputs_as_read(quake: EarthquakeDetails | None) -> Iterator[str | Table]:
    if quake is None:
        return
    if quake.source:
        yield f"The hazard is from {quake.source}."
    rows = [
        (
            each.name,
            each.direction or "not stated",
            "; ".join(filter(None, [each.event, each.station])) or "not stated",
            f"{each.duration:.3g} s",
            f"{each.intensity:.3g} g",
        )
        for each in quake.records
    ]
    yield Table(("record", "direction", "event and station", "lasts", f"its {quake.measure}"), rows)
