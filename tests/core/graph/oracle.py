import numpy as np


def correlated(count, frames, seed=0):
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(count, 8)) @ rng.normal(size=(8, frames))
    return (shared + 2 * rng.normal(size=(count, frames))).astype(np.float32)


def assert_brute_force(links, series, allowed):
    """Rank by rank, the float64 correlation of each link is that of the true partner."""
    exact = np.where(allowed, np.corrcoef(series.astype(np.float64)), 0).clip(0)
    expected = -np.sort(-exact, axis=1)[:, : links.shape[1]]
    real = links["node"] >= 0
    found = np.where(real, np.take_along_axis(exact, links["node"], axis=1), 0)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    np.testing.assert_allclose(links["weight"], expected, atol=2e-6)
    assert np.take_along_axis(allowed, links["node"], axis=1)[real].all()
    partners = np.sort(links["node"], axis=1)
    assert ((np.diff(partners) > 0) | (partners[:, 1:] < 0)).all()
