"""Latitude and longitude as metres east, north and up."""

from __future__ import annotations

from robust_toa_ros.core.errors import require
from robust_toa_ros.messages.epochs import Position


class LocalFrame:
    """East, north and up from the point of the WGS 84 ellipsoid at this latitude and longitude.

    Near that point z is the altitude, so heights keep the datum that they were given in.
    """

    def __init__(self, latitude: float, longitude: float) -> None:
        pyproj = require("pyproj", "an anchors file with latitudes and longitudes")
        self._transformer = pyproj.Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
            f"+lat_0={latitude:.12f} +lon_0={longitude:.12f} +h_0=0"
        )

    def to_local(self, latitude: float, longitude: float, altitude: float) -> Position:
        return self._transformer.transform(longitude, latitude, altitude)

    def to_geodetic(self, position: Position) -> tuple[float, float, float]:
        """Return the latitude and the longitude in degrees, and the altitude."""
        longitude, latitude, altitude = self._transformer.transform(*position, direction="INVERSE")
        return latitude, longitude, altitude
