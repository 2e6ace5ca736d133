"""Most tags are near the floor. Cauchy's prior says so, and counts anew as time passes."""

from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.models.site import Site
from robust_toa_ros.core.settings import TrackerSettings

USUAL_HEIGHTS = {2: (0.7, 0.7), 3: (0.0, 1.9)}  # m above the floor, by the dimensions
HEIGHT_SIGMA = 0.7  # m, of the prior about those
RENEWAL_TIME = 1.0  # s, in which it counts anew while the height is vague
VAGUE_SIGMA = 0.15  # m, of a height that is


def set_first_height(state: State, site: Site, settings: TrackerSettings) -> None:
    height = state.height.process
    height.mean, height.variance = settings.nominal_height, 0.0
    if settings.tag_height is None and site.positions[:, 2].any():  # else they have no heights
        height.mean, height.variance = site.floor() + USUAL_HEIGHTS[2][0], 2 * HEIGHT_SIGMA**2


def draw_to_usual_height(hypothesis: Hypothesis, site: Site, duration: float) -> None:
    """The better the height is known, the less this counts, or in time it would win anyway."""
    vagueness = min(hypothesis.covariance.item(2, 2) / VAGUE_SIGMA**2, 1.0)
    if renewals := vagueness * duration / RENEWAL_TIME:
        height = hypothesis.position.item(2) - site.floor()
        low, high = USUAL_HEIGHTS[hypothesis.state.dimensions]
        if apart := min(max(height, low), high) - height:
            variance = (HEIGHT_SIGMA**2 + apart**2) / renewals
            hypothesis.filter.constrain([2], [1.0], apart, variance)
