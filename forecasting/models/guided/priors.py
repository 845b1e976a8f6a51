"""What other sites have taught: the coefficients that a new site, or a new wave model, starts from.

`benchmarks/guidance_priors.py` fits these again, to within 0.01. They were fitted on two Brazilian buoys up to November
2016, which is before every test period in docs/methods/skill.md that they bear on.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from forecasting.clock import Hours
from forecasting.distribution import Floats
from forecasting.models.lead_regression import knot_weights

LEADS_H: Hours = np.array([1, 3, 12, 48, 120])

BOTH_CENTRE = {
    "guidance": (0.02, 0.02, 0.03, 0.0, -0.08),
    "guidance_-12h": (0.02, 0.0, 0.01, 0.05, 0.09),
    "guidance_-6h": (0.03, 0.04, -0.03, 0.04, 0.03),
    "guidance_-3h": (0.03, 0.0, 0.02, 0.01, 0.02),
    "guidance_+3h": (0.02, 0.06, 0.11, 0.05, 0.02),
    "guidance_+6h": (0.08, 0.1, 0.12, 0.09, 0.03),
    "guidance_+12h": (0.0, 0.0, 0.0, 0.03, 0.08),
    "guidance_by_age": (-0.02, 0.01, 0.05, -0.02, -0.05),
    "error": (0.19, 0.19, 0.09, 0.02, 0.01),
    "error_3h_ago": (0.14, 0.09, 0.04, 0.04, 0.01),
    "error_mean_12h": (0.04, 0.03, 0.1, 0.04, 0.02),
    "error_mean_36h": (0.04, 0.03, 0.06, 0.08, 0.04),
    "error_mean_84h": (0.02, 0.04, 0.08, 0.03, 0.0),
    "error_mean_168h": (-0.02, 0.0, 0.0, 0.04, 0.06),
    "buoy": (0.33, 0.28, 0.12, -0.01, 0.03),
    "level": (0.18, 0.19, 0.09, 0.0, 0.01),
    "change_3h": (0.05, 0.04, 0.04, 0.02, 0.0),
}
BOTH_WIDTH = {
    "one": (0.05, -0.02, -0.01, -0.02, -0.03),
    "slope": (0.01, 0.05, 0.08, 0.07, 0.05),
    "rise": (0.01, 0.06, 0.1, 0.06, 0.03),
    "age": (-0.02, 0.0, 0.02, 0.05, 0.07),
    "guidance_unrest": (0.01, 0.04, 0.09, 0.08, 0.03),
    "error": (0.03, 0.05, 0.1, 0.0, -0.03),
    "unrest": (0.0, 0.0, 0.02, -0.04, -0.03),
    "centre": (0.01, 0.01, 0.01, 0.06, 0.04),
    "move": (0.04, 0.1, 0.02, 0.0, 0.02),
}
GUIDANCE_CENTRE = {
    "guidance": (0.03, 0.03, 0.02, 0.0, -0.11),
    "guidance_-12h": (0.1, 0.04, 0.05, 0.06, 0.09),
    "guidance_-6h": (-0.04, 0.04, 0.02, 0.04, 0.03),
    "guidance_-3h": (-0.03, 0.01, 0.03, 0.01, 0.02),
    "guidance_+3h": (0.12, 0.1, 0.11, 0.05, 0.02),
    "guidance_+6h": (0.19, 0.13, 0.12, 0.09, 0.03),
    "guidance_+12h": (-0.02, -0.01, 0.0, 0.04, 0.08),
    "guidance_by_age": (-0.05, -0.04, 0.02, -0.02, -0.06),
}
TAIL_FREEDOM = 10
# A site that has shown nothing yet may be harder than those two, so its intervals start a little wider.
UNKNOWN_SITE = {"one": tuple(log_width + 0.07 for log_width in BOTH_WIDTH["one"])}


def at_knots(prior: Mapping[str, Sequence[float]], knots: Hours) -> dict[str, Floats]:
    return {name: knot_weights(LEADS_H, knots) @ np.array(by_lead) for name, by_lead in prior.items()}
