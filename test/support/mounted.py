"""A drone whose sensors are mounted as a URDF says, as records for a bag or a live node."""

import math

import numpy as np
from scipy.spatial.transform import Rotation
from support.recorder import header, point
from support.room import START

from robust_toa_ros.messages import point_cloud
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation.world import ROOM, Scenario, World

OPTICAL = -math.pi / 2, 0.0, -math.pi / 2
URDF = [  # parent, child, xyz and rpy
    ("base_link", "mast", (0.0, 0.1, 0.1), (0, 0, math.pi / 2)),
    ("mast", "uwb", (-0.1, -0.3, 0.0), (0, 0, 0)),
    ("base_link", "camera", (0.0, 0.0, 0.0), (0, 0, 0)),
    ("camera", "optical", (0.0, 0.0, 0.0), OPTICAL),
    ("base_link", "sonar", (0.0, 0.0, -0.1), (0, math.pi / 2, 0)),
]
TYPED = {"tag_offset": (0.3, 0.0, 0.1), "imu_rotation": OPTICAL, "height_offset": 0.2}


def static_tf(urdf=URDF, topic="/tf_static", stamp=START):
    def link(parent, child, xyz, rpy):
        turn = dict(zip("xyzw", Rotation.from_euler("xyz", rpy).as_quat().tolist(), strict=True))
        transform = {"translation": point(xyz), "rotation": turn}
        return {"header": header(0, parent), "child_frame_id": child, "transform": transform}

    return topic, "tf2_msgs/msg/TFMessage", stamp, {"transforms": [link(*each) for each in urdf]}


def ranges(epoch, anchors, frame):
    columns, step, data = point_cloud.pack(epoch, anchors.positions, anchors.index.numbers)
    fields = [{"name": n, "offset": at, "datatype": kind, "count": 1} for n, at, kind in columns]
    shape = {"height": 1, "width": len(data) // step, "point_step": step, "row_step": len(data)}
    values = {"header": header(epoch.stamp, frame), "fields": fields, "data": data, **shape}
    return "/ranges", "sensor_msgs/msg/PointCloud2", epoch.stamp, values


def flight(seconds, start=START):
    """Return the records, and the body's last position and yaw."""
    settings = Settings(anchors_file=str(ROOM), tag_offset=TYPED["tag_offset"])
    world, records = World(Scenario(settings, flies=True)), []
    to_imu = Rotation.from_euler("xyz", OPTICAL).as_matrix()
    for sample in world.roam(seconds, start):
        force, rate = map(point, np.reshape(sample.imu, (2, 3)) @ to_imu)
        imu = {"linear_acceleration": force, "angular_velocity": rate}
        imu["header"] = header(sample.stamp, "optical")
        records.append(("/imu", "sensor_msgs/msg/Imu", sample.stamp, imu))
        if sample.height is not None:
            height = {"header": header(sample.stamp, "sonar"), "range": sample.height - 0.1}
            records.append(("/height", "sensor_msgs/msg/Range", sample.stamp, height))
        if sample.epoch:
            records.append(ranges(sample.epoch, world.anchors, "uwb"))
    return records, world.vehicle.in_space()[0], world.vehicle.pose.yaw
