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
