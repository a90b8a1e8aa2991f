"""Artificial ground motions, for trying a study before real records are at hand."""

import numpy as np

import rbdo
from rbdo.validation import whole

_DT = 0.02


def synthetic_records(count: int = 40, seed: int = 0) -> tuple[rbdo.Record, ...]:
    """Makes a suite of filtered noise (Kanai-Tajimi) under an envelope. It is no basis for a real design.

    Args:
        count: The number of records.
        seed: The seed of the random numbers.

    Returns:
        Records named "synthetic 1", "synthetic 2", ..., each with a peak of 0.3 g and 12 to 24 s long. Each two in a
        row stand for the components of one event.
    """
    random = np.random.default_rng(whole(seed, "seed", least=0))
    records = []
    for i in range(whole(count, "count")):
        steps = round(random.uniform(12, 24) / _DT)
        ground = random.lognormal(np.log(2.0), 0.35)
        hertz = np.fft.rfftfreq(steps, _DT)
        time = np.linspace(0, 5, steps)
        soil = (1 + 1.2j * hertz / ground) / (1 - (hertz / ground) ** 2 + 1.2j * hertz / ground)
        without_drift = hertz**2 / (hertz**2 + 0.2**2)
        noise = np.fft.irfft(np.fft.rfft(random.standard_normal(steps)) * soil * without_drift, steps)
        shaking = noise * time**2 * np.exp(-1.6 * time)
        record = rbdo.Record(
            f"synthetic {i + 1}",
            _DT,
            0.3 * shaking / np.abs(shaking).max(),
            direction="90" if i % 2 else "0",
            station="synthetic",
            event=f"event {i // 2 + 1}",
        )
        records.append(record)
    return tuple(records)
