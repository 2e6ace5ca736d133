"""Each parameter, defined once, and the files that set them."""

from dataclasses import dataclass

from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.settings.inputs import InputSettings
from robust_toa_ros.settings.node import NodeSettings


@dataclass(frozen=True)
class Settings(InputSettings, NodeSettings, TrackerSettings):
    """Every parameter, for the node and for `replay` alike."""
