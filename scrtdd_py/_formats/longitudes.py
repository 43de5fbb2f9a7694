"""A catalog may count longitudes from 0 to 360°, which SCML, QuakeML and StationXML do not allow."""


def within_180(longitude: float) -> float:
    return longitude if abs(longitude) <= 180 else (longitude + 180) % 360 - 180
