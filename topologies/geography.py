"""Distances on the globe."""

from math import asin, cos, radians, sin, sqrt

_EARTH_RADIUS_KM = 6371
FIBRE_KM_PER_MS = 200

Position = tuple[float, float]
"""Longitude and latitude, in degrees."""


def on_globe(position: Position) -> bool:
    return abs(position[0]) <= 180 and abs(position[1]) <= 90


def fibre_delay_ms(a: Position, b: Position) -> float:
    """The time that light takes in fibre along the great circle between two (longitude, latitude) points."""
    lon_a, lat_a, lon_b, lat_b = map(radians, (*a, *b))
    haversine = sin((lat_b - lat_a) / 2) ** 2 + cos(lat_a) * cos(lat_b) * sin((lon_b - lon_a) / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * asin(sqrt(min(1.0, haversine))) / FIBRE_KM_PER_MS
