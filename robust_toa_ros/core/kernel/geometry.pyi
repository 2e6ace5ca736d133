from robust_toa_ros.core.arrays import Array

def dilution(
    position: Array,
    anchors: Array,
    weights: Array,
    dimensions: int,
    variance: float,
    offset_weight: float,
    most: float,
) -> Array: ...
