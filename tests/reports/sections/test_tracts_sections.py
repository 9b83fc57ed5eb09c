"""The report's words on fibres."""

from dataclasses import replace

from pfmap.core.io.region_table import read_region_table
from pfmap.core.loading.fibres import read_fibres
from pfmap.core.loading.tract_labels import read_regions
from pfmap.core.settings.tracts import TractsSettings
from pfmap.reports.sections.tracts import fibres_section
from tests.bids_app.analyses.test_tracts_command import small
from tests.core.tracking.phantoms import write_person


def test_the_scheme_is_a_fact_and_flipped_gradients_a_warning(tmp_path):
    files = write_person(tmp_path, "01", small(), fsl=False)
    flipped = replace(files, scans=(replace(files.scans[0], fsl=True),))
    settings = TractsSettings(model="tensor", gradient_check="warn")
    regions = read_regions(files, read_region_table())
    section = fibres_section(read_fibres(flipped, settings), regions, settings)
    assert "flip x" in section.warnings[0]
    assert "20 directions" in section.facts["Orientation model"]
    assert "20 directions" not in section.methods
