import numpy as np
import pandas as pd

from pfmap.core.denoise.confounds import CSF, GLOBAL, WHITE, Confounds
from pfmap.core.io.confounds import read_confounds_table

TR, FRAMES = 2.0, 600
TIME = np.arange(FRAMES) * TR
VERSIONS = ("21.0.2", "23.1.2", "23.2.0", "24.1.1")


def slow(rng, rows, frames=FRAMES, band=(0.015, 0.07), tr=TR):
    spectrum = np.fft.rfft(rng.standard_normal((rows, frames)))
    frequency = np.fft.rfftfreq(frames, tr)
    series = np.fft.irfft(spectrum * ((frequency > band[0]) & (frequency < band[1])), frames)
    return series / series.std(axis=1, keepdims=True)


def r(a, b):
    return np.array([np.corrcoef(x, y)[0, 1] for x, y in zip(a, b, strict=True)])


def still(rng):
    motion = slow(rng, 6) * np.array([[0.005]] * 3 + [[0.0001]] * 3)
    means = dict(zip((WHITE, CSF, GLOBAL), slow(rng, 3) + 800, strict=True))
    return Confounds(motion=motion, means=means)


def real_table(real_data, version):
    path = next((real_data / "confounds" / version).glob("*.tsv"))
    table = pd.read_csv(path, sep="\t")
    return table, read_confounds_table(path, path.with_suffix(".json"), len(table))
