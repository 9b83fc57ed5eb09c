"""All sections together."""

from dataclasses import dataclass, field
from typing import get_type_hints

from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.settings.connectivity import ConnectivitySettings
from pfmap.core.settings.declare import Option, section_options
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.settings.lags import LagsSettings
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.settings.reliability import ReliabilitySettings
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.settings.tasks import TasksSettings
from pfmap.core.settings.tracts import TractsSettings


@dataclass(frozen=True)
class Settings:
    """Every setting of a run. Steps get only the section that they use."""

    surface: SurfaceSettings = field(default_factory=SurfaceSettings)
    denoise: DenoiseSettings = field(default_factory=DenoiseSettings)
    graph: GraphSettings = field(default_factory=GraphSettings)
    networks: NetworksSettings = field(default_factory=NetworksSettings)
    reliability: ReliabilitySettings = field(default_factory=ReliabilitySettings)
    tracts: TractsSettings = field(default_factory=TractsSettings)
    spectral: SpectralSettings = field(default_factory=SpectralSettings)
    clusters: ClustersSettings = field(default_factory=ClustersSettings)
    connectivity: ConnectivitySettings = field(default_factory=ConnectivitySettings)
    lags: LagsSettings = field(default_factory=LagsSettings)
    tasks: TasksSettings = field(default_factory=TasksSettings)
    annotation: AnnotationSettings = field(default_factory=AnnotationSettings)


def all_options() -> list[Option]:
    """Every option, section by section."""
    sections = get_type_hints(Settings).items()
    return [option for name, kind in sections for option in section_options(name, kind)]
