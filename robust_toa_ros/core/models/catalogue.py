"""The sensors and the motion models that a tracker has."""

from robust_toa_ros.core.filter.events import Differences, Height, Pose, Ranges
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.difference import DifferenceSensor
from robust_toa_ros.core.models.height import HeightSensor
from robust_toa_ros.core.models.imu import Inertial
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.motion import FreeBody, Motion
from robust_toa_ros.core.models.pose import PoseSensor
from robust_toa_ros.core.models.range import RangeSensor
from robust_toa_ros.core.models.range_errors import RangeErrors
from robust_toa_ros.core.models.sensor import Sensor
from robust_toa_ros.core.models.wheels import Wheels
from robust_toa_ros.core.monitors.screening import Screen

# Those that help the radio, by the type of their samples, in the order in which they act.
SENSORS: dict[type, type[Sensor]] = {
    Height: HeightSensor,
    Pose: PoseSensor,
}


def radios(errors: RangeErrors, screen: Screen, body: Body) -> dict[type, RangeSensor]:
    """Return the sensor for each type of epoch."""
    parts = errors, screen, body
    return {Ranges: RangeSensor(*parts), Differences: DifferenceSensor(*parts)}


def motion_models(state: State, links: Links, body: Body) -> list[Motion]:
    """Return them in the order in which they are tried. The last one covers any step."""
    kinds = Inertial, Wheels, FreeBody if body.is_rig else Motion
    return [kind(state, links, body) for kind in kinds]
