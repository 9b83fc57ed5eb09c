"""Where the simulated subnetworks lie.

Model-written from the prose of Gordon et al. (2022) and D'Andrea et al. (2023), and kept apart
from the naming priors so that one can test the other. Landmarks are right-hemisphere MNI
coordinates in mm, mirrored to the left.
"""

from dataclasses import dataclass

Point = tuple[float, float, float]


@dataclass(frozen=True)
class Circuit:
    """One planted subnetwork.

    It takes the part of its `network` that is nearest to its `cortex` landmarks, and all cortex
    within `reach` mm of them. `deep` holds (structure, landmark) pairs that share out the voxels
    of each structure likewise. `leftward` mm favour it on the left and hold it back on the right.
    """

    name: str
    network: str
    cortex: tuple[Point, ...]
    deep: tuple[tuple[str, Point], ...] = ()
    reach: float = 0.0
    leftward: float = 0.0


# fmt: off
CIRCUITS = (
    Circuit("InferiorVentralStriatum", "Default", ((5, 30, -16), (14, 38, -20)),
            (("ACCUMBENS", (9, 9, -11)), ("PUTAMEN", (17, 8, -12))), reach=10),
    Circuit("AnteriorVentralStriatum", "Default", ((7, 44, 2), (7, 54, 4)),
            (("ACCUMBENS", (9, 16, -6)), ("CAUDATE", (9, 18, -4))), reach=10),
    Circuit("SuperiorVentralStriatum", "Salience", ((6, 34, 17), (39, 10, -7)),
            (("CAUDATE", (8, 8, 0)), ("PUTAMEN", (17, 13, -5))), reach=9),
    Circuit("AnteriorCaudate", "Salience", ((8, 28, 29), (32, 22, -3), (27, 50, 22)),
            (("CAUDATE", (11, 13, 7)),), reach=8),
    Circuit("Decision", "Cingulo-opercular", ((8, 14, 38), (34, 16, 7), (33, 40, 29)),
            (("PUTAMEN", (23, 3, -3)), ("PALLIDUM", (18, 0, -1)), ("THALAMUS", (9, -13, 2))),
            reach=9),
    Circuit("Action", "Cingulo-opercular",
            ((7, -2, 58), (15, -5, 68), (47, -3, 9), (55, -25, 25)),
            (("PUTAMEN", (29, -2, 6)), ("THALAMUS", (13, -18, 7)), ("CEREBELLUM", (30, -50, -50))),
            reach=9),
    Circuit("Feedback", "Cingulo-opercular",
            ((12, -33, 43), (59, -35, 38), (50, 9, 3), (43, 40, 4)),
            (("CEREBELLUM", (38, -46, -36)),), reach=8),
    Circuit("DorsalCaudate", "Frontoparietal", ((6, 28, 45), (41, 20, 40)),
            (("CAUDATE", (15, -3, 20)), ("CEREBELLUM", (36, -64, -44))), reach=9),
    Circuit("MedialAnteriorPutamen", "Language",
            ((7, 13, 62), (52, 22, 12), (43, 3, 48), (53, -34, 0)),
            (("PUTAMEN", (21, 10, 4)),), reach=9, leftward=1.5),
    Circuit("LateralAnteriorCaudate", "Default", ((9, 38, 52), (46, 32, -10), (39, 14, 52)),
            (("CAUDATE", (17, 16, 12)),), reach=9, leftward=1.5),
    Circuit("VentralPosteriorPutamen", "Hand", ((38, -22, 56),),
            (("PUTAMEN", (30, -14, -2)), ("PALLIDUM", (24, -10, -2)), ("THALAMUS", (17, -23, 2)),
             ("CEREBELLUM", (20, -52, -22)))),
    Circuit("Foot", "Hand", ((8, -30, 66),),
            (("CEREBELLUM", (12, -42, -18)), ("BRAIN_STEM", (0, -30, -35)))),
    Circuit("Mouth", "Mouth", ((56, -8, 30),), (("CEREBELLUM", (14, -63, -18)),)),
    Circuit("Auditory", "Auditory", ((52, -20, 8),)),
    Circuit("DefaultParietal", "Default", ((7, -54, 30), (47, -62, 32)),
            (("THALAMUS", (5, -10, 10)), ("CEREBELLUM", (7, -54, -44)))),
    Circuit("DefaultDorsal", "Default", ((9, 56, 28), (22, 30, 44)),
            (("CEREBELLUM", (26, -78, -34)),)),
    Circuit("DefaultTemporal", "Default",
            ((58, -10, -18), (44, 12, -30), (27, 4, -32), (18, 10, -18)),
            (("AMYGDALA", (23, -4, -19)),)),
    Circuit("FrontoparietalAnterior", "Frontoparietal", ((34, 52, 2), (60, -42, -12))),
    Circuit("FrontoparietalPosterior", "Frontoparietal", ((44, -52, 46), (44, 28, 22)),
            (("CEREBELLUM", (12, -78, -28)),)),
    Circuit("AttentionDorsal", "Dorsal attention", ((22, -60, 56), (27, -4, 54))),
    Circuit("AttentionVentral", "Dorsal attention", ((48, -62, -4), (46, 5, 30), (42, -36, 44))),
    Circuit("VisualMedial", "Visual", ((10, -78, 6),),
            (("DIENCEPHALON_VENTRAL", (20, -24, -7)),)),
    Circuit("VisualLateral", "Visual", ((32, -86, 10),), (("THALAMUS", (18, -30, 3)),)),
    Circuit("VisualVentral", "Visual", ((29, -66, -12),)),
    Circuit("ParietalMemory", "Parietal memory", ((11, -68, 38), (4, -28, 29)), reach=7),
    Circuit("Context", "Context", ((26, -38, -13), (14, -54, 12)),
            (("HIPPOCAMPUS", (27, -22, -14)),), reach=7),
)
# fmt: on

# The network of each label of the Power 2011 template, by the start of its name. The
# template's other patches go to the nearest landmark.
POWER_NETWORKS = {
    "a3_": "Default",
    "a4_": "Hand",
    "a5_": "Visual",
    "a6_": "Frontoparietal",
    "a7_": "Language",
    "a9_": "Language",
    "a14_": "Cingulo-opercular",
    "a15_": "Dorsal attention",
    "a16_": "Mouth",
    "a20_": "Salience",
    "a21_": "Context",
    "a22_": "Parietal memory",
    "a24_": "Auditory",
}

# The ventral anterior temporal lobe, where susceptibility takes the signal.
DROPOUT_CENTRE: Point = (40, -10, -38)
DROPOUT_RADIUS = 16.0
