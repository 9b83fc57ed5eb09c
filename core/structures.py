"""Brain structures: their CIFTI names and FreeSurfer codes."""

CORTEX = {"L": "CORTEX_LEFT", "R": "CORTEX_RIGHT"}

# In the order of the standard grayordinate layout.
SUBCORTEX = {
    "ACCUMBENS_LEFT": 26,
    "ACCUMBENS_RIGHT": 58,
    "AMYGDALA_LEFT": 18,
    "AMYGDALA_RIGHT": 54,
    "BRAIN_STEM": 16,
    "CAUDATE_LEFT": 11,
    "CAUDATE_RIGHT": 50,
    "CEREBELLUM_LEFT": 8,
    "CEREBELLUM_RIGHT": 47,
    "DIENCEPHALON_VENTRAL_LEFT": 28,
    "DIENCEPHALON_VENTRAL_RIGHT": 60,
    "HIPPOCAMPUS_LEFT": 17,
    "HIPPOCAMPUS_RIGHT": 53,
    "PALLIDUM_LEFT": 13,
    "PALLIDUM_RIGHT": 52,
    "PUTAMEN_LEFT": 12,
    "PUTAMEN_RIGHT": 51,
    "THALAMUS_LEFT": 10,
    "THALAMUS_RIGHT": 49,
}

# As Gordon 2022 defines it; Jung 2014 and Xia 2019 use fewer nuclei.
STRIATUM = ("CAUDATE", "PUTAMEN", "ACCUMBENS", "PALLIDUM")


def without_side(structure: str) -> str:
    """Turn `PUTAMEN_LEFT` into `PUTAMEN`."""
    return structure.removesuffix("_LEFT").removesuffix("_RIGHT")


def freesurfer_codes(*names: str) -> list[int]:
    """Codes of subcortical structures, named with a side or, for both, without."""
    return [code for name, code in SUBCORTEX.items() if {name, without_side(name)} & set(names)]
