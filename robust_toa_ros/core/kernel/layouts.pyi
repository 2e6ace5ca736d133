from robust_toa_ros.core.arrays import Array

def linear_places(
    layouts: Array, ranges: Array, has_offset: bool, height_weight: float
) -> Array: ...
def typical_misfits(
    layouts: Array, ranges: Array, solutions: Array, excesses: Array, least: float
) -> Array: ...
