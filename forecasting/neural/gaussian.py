"""An ensemble's Gaussian: Lee et al., equations 3 and 8."""

import numpy as np

from forecasting.distribution import Floats


def mixture(means: Floats, sds: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of an equal mixture, with the members on the first axis."""
    return means.mean(axis=0), np.sqrt(np.mean(sds**2, axis=0) + means.var(axis=0))


def std_scale(mean: Floats, sd: Floats, observed: Floats) -> float:
    """The factor on `sd` that minimises the negative log-likelihood. NaN outcomes are skipped."""
    errors = ((observed - mean) / sd)[np.isfinite(observed)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else 1.0
