"""Print the STOI of a degraded mono WAV file against a reference that is aligned with it.

Usage: stoi.py REFERENCE DEGRADED [REFERENCE DEGRADED ...]
"""

import sys
import wave

import numpy as np
import pystoi  # type: ignore[import-untyped]
from numpy.typing import NDArray

# The rate at which STOI is defined. Converting here lets the two files differ in theirs.
RATE = 10_000


def read(path: str) -> NDArray[np.float64]:
    """Return the samples of a 16-bit mono file at RATE."""
    with wave.open(path) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2").astype(float)
        return np.asarray(pystoi.utils.resample_oct(samples, RATE, file.getframerate()))


def main(paths: list[str]) -> None:
    """Print one score for each pair of paths."""
    for pair in zip(paths[::2], paths[1::2], strict=True):
        reference, degraded = map(read, pair)
        length = min(len(reference), len(degraded))
        print(pystoi.stoi(reference[:length], degraded[:length], RATE))


if __name__ == "__main__":
    main(sys.argv[1:])
