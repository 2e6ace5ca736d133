from robust_toa_ros.api.anchors import read_anchors
from robust_toa_ros.api.replay import replay
from robust_toa_ros.api.survey import survey
from robust_toa_ros.api.track import Track
from robust_toa_ros.core.locate import locate
from robust_toa_ros.core.tracker import Tracker

__all__ = ["Track", "Tracker", "locate", "read_anchors", "replay", "survey"]
