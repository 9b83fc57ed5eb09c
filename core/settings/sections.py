"""All sections together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.settings.connectivity import ConnectivitySettings
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.settings.lags import LagsSettings
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.settings.reliability import ReliabilitySettings
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.settings.tasks import TasksSettings
from pfmap.core.settings.tracts import TractsSettings

S = TypeVar("S")


@dataclass(frozen=True)
class Settings:
    """Every setting of a run. Steps get only the section that they use.

    A new section needs no field here: `of` finds it by its class.
    """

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
    others: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @classmethod
    def from_sections(cls, sections: Mapping[str, Any]) -> Self:
        """From the sections by name."""
        own = {name: each for name, each in sections.items() if name in cls.__dataclass_fields__}
        return cls(**own, others={name: each for name, each in sections.items() if name not in own})

    @property
    def sections(self) -> dict[str, Any]:
        """All sections by name."""
        return {name: each for name, each in vars(self).items() if name != "others"} | {
            **self.others
        }

    def of(self, kind: type[S]) -> S:
        """The section of this class."""
        found: S = {type(each): each for each in self.sections.values()}[kind]
        return found
