"""What the lag steps compute and say."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulate.delayed import delayed_series
from pfmap.core.io.work_files import save
from pfmap.core.outputs.stored import StoredResult, read_output
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries, unit_rows
from pfmap.core.settings.lags import LagsSettings
from pfmap.core.templates.bundled import template_anatomy
from pfmap.interfaces.lags import GroupLags, Lags
from tests.interfaces.staging import halves, section, staged


@pytest.fixture(scope="module")
def nodes():
    return template_anatomy("3k").cortex_nodes()[:20]


def test_lags_say_where_events_were_sought_and_who_was_timed_against_less(nodes, tmp_path):
    values = delayed_series(np.repeat([-0.5, 0.5], 10), 900, 2, noise=0.1, seed=0)
    frames = np.arange(900)
    rest = RestSeries(
        nodes, unit_rows(values), np.ones(20, bool), 0 * frames, frames, np.array([2])
    )
    step = Lags(
        scope=Scope("01"),
        series=save(rest, tmp_path / "series"),
        anatomy=save(template_anatomy("3k"), tmp_path / "anatomy"),
        sets=save({"networks": halves(nodes, "Hand", "SCAN")}, tmp_path / "sets"),
        settings=LagsSettings(event_height=1, min_events=1),
    )
    files = staged(step, tmp_path / "person")
    assert "0.1% of the timed vertices" in section(files)["methods"]
    assert "With no Cingulo-opercular network" in " ".join(section(files)["warnings"])
    first = StoredResult(tmp_path, Scope("01"), "lags", files, {}, "", {})
    table = first.table("means")
    np.testing.assert_allclose(table["lag"], [-10 / 19, 10 / 19], atol=0.05)

    path = tmp_path / "sub-02_desc-lag_means.tsv"
    table[:1].assign(lag=0.0).to_csv(path, sep="\t", index=False)
    path.with_suffix(".json").write_text('{"EventFramesOnly": true}')
    results = [first, replace(first, scope=Scope("02"), files=(path,))]
    files = staged(GroupLags(results=results), tmp_path / "group")
    assert [text[:21] for text in section(files)["warnings"]] == ["Not everyone has SCAN"]
    means = read_output(next(f for f in files if f.name.endswith("_means.tsv")))
    np.testing.assert_allclose(means["mean"], table["lag"] / [2, 1], atol=1e-5)
