from robust_toa_ros.core.arrays import Array

def add_spread(covariance: Array, share: float, vector: Array) -> None: ...
def dilution(
    position: Array,
    anchors: Array,
    weights: Array,
    dimensions: int,
    variance: float,
    offset_weight: float,
    most: float,
) -> Array: ...
def mimicked_shares(
    position: Array, anchors: Array, dimensions: int, variance: float
) -> tuple[float, float]: ...
def mean_square_distance(position: Array, anchors: Array) -> float: ...
