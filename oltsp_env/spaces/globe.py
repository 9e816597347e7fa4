"""Conversion between longitude and latitude on the Earth and metres on a flat map."""

import numpy as np

_EARTH_RADIUS = 6_371_008.8  # metres


def are_degrees(places: np.ndarray) -> np.ndarray:
    """Return whether each pair of numbers is in the range of a longitude and a latitude."""
    return (np.abs(places) <= [180, 90]).all(axis=-1)


def in_metres(degrees: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Convert (longitude, latitude) pairs to metres east and north of `centre` on a flat map.

    This is the azimuthal equidistant projection. Distances from the centre are exact, and other
    distances are nearly exact close to the centre.
    """
    east, latitude = np.radians(degrees[..., 0] - centre[0]), np.radians(degrees[..., 1])
    sine, cosine = np.sin(np.radians(centre[1])), np.cos(np.radians(centre[1]))
    north, from_axis = np.sin(latitude), np.cos(latitude)
    x, ahead = from_axis * np.sin(east), np.cos(east)
    y = cosine * north - sine * from_axis * ahead
    up = sine * north + cosine * from_axis * ahead
    stretch = 1 / np.sinc(np.arctan2(np.hypot(x, y), up) / np.pi)
    return _EARTH_RADIUS * np.stack([x, y], axis=-1) * stretch[..., None]


def in_degrees(metres: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Convert metres east and north of `centre` to (longitude, latitude), undoing `in_metres`."""
    x, y = np.moveaxis(metres / _EARTH_RADIUS, -1, 0)
    sine, cosine = np.sin(np.radians(centre[1])), np.cos(np.radians(centre[1]))
    up, shrink = np.cos(np.hypot(x, y)), np.sinc(np.hypot(x, y) / np.pi)
    north, ahead = sine * up + cosine * y * shrink, cosine * up - sine * y * shrink
    longitude = centre[0] + np.degrees(np.arctan2(x * shrink, ahead))
    longitude -= 360 * np.sign(longitude) * (abs(longitude) > 180)
    return np.stack([longitude, np.degrees(np.arcsin(north))], axis=-1)
