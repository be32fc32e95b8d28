"""Non-rigid registration from other packages on PyPI, for comparison: `pip install probreg pycpd`.

Both implement coherent point drift, which is the fastest of probreg's non-rigid methods at a given residual. It holds
N x N matrices and takes cubic time, so it is fitted to a sample and its motion is then spread over the whole cloud.
"""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from scipy.spatial import KDTree

Fit = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (source, target) -> the source moved
KERNEL_WIDTH = 2.0  # in standard deviations of the cloud
TOLERANCE, ITERATIONS = 1e-5, 50  # the default tolerance stops long before the fit is close


def _probreg(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    from probreg.cpd import registration_cpd

    fit = registration_cpd(source, target, "nonrigid", beta=KERNEL_WIDTH**2, tol=TOLERANCE, maxiter=ITERATIONS)
    return fit.transformation.transform(source)


def _pycpd(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    from pycpd import DeformableRegistration

    fit = DeformableRegistration(X=target, Y=source, beta=KERNEL_WIDTH, tolerance=TOLERANCE, max_iterations=ITERATIONS)
    return fit.register()[0]


def installed() -> dict[str, Fit]:
    return {name: fit for name, fit in {"probreg": _probreg, "pycpd": _pycpd}.items() if find_spec(name)}


def warp_by_sample(fit: Fit, source: np.ndarray, target: np.ndarray, count: int) -> np.ndarray:
    random, centre, scale = np.random.default_rng(0), source.mean(0), float(source.std(0).max())
    samples, goals = (random.permutation(cloud)[:count].astype(float) for cloud in (source, target))
    motion = fit((samples - centre) / scale, (goals - centre) / scale) * scale + centre - samples
    distances, nearest = KDTree(samples).query(source, k=6, workers=-1)
    weights = 1 / (distances + 1e-9) ** 2
    return source + np.einsum("nk,nkd->nd", weights / weights.sum(1, keepdims=True), motion[nearest])
