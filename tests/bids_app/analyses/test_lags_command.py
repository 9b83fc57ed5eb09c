"""`lags` from the command line."""

import numpy as np
import pytest

from pfmap.core.io.cifti import open_cifti
from tests.bids_app.analyses.planted import QUICK, only, table, warnings

pytestmark = pytest.mark.slow


def test_delays_of_the_cinguloopercular_subnetworks_keep_their_order(planted_out):
    means = table(planted_out / "group", "*desc-lag_means.tsv").set_index("name")["mean"]
    assert means["Action"] < means["Decision"] < means["Feedback"]
    assert means["Feedback"] - means["Action"] == pytest.approx(1.6, abs=0.3)
    assert table(planted_out / "group", "*desc-lag_anova.tsv")["df_effect"].tolist() == [2, 2]
    assert "Delays come from all frames" in warnings(planted_out / "sub-01", "lags")


def test_lags_run_on_a_real_scan(real_data, pfmap, tmp_path):
    pfmap(
        real_data / "rest-fsaverage5",
        tmp_path,
        "participant",
        "--analyses",
        "networks",
        "lags",
        *QUICK,
    )
    delays = open_cifti(only(tmp_path, "*desc-lag_boldmap.dscalar.nii")).read()[:, 0]
    networks = open_cifti(only(tmp_path, "*seg-networks_dseg.dlabel.nii")).parcellation()
    names = networks.table.set_index("index")["name"].reindex(networks.labels).to_numpy()
    assert np.isfinite(delays[names == "Hand"]).all()
    assert np.isnan(delays[names == "Visual"]).all()
    # Every delay enters twice, with opposite signs.
    assert abs(np.nanmean(delays)) < 0.05 < np.nanstd(delays) < 1
