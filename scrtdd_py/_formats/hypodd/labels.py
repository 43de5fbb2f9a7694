"""hypoDD knows a station by one label, where a catalog has network, station and location codes."""

from collections import defaultdict

from scrtdd_py._catalog import Stations


def codes_of(label: str) -> tuple[str, str, str]:
    """Split NET.STA and NET.STA.LOC. Any other label is a station code, as NETSTA has no sure cut."""
    parts = label.split(".")
    if len(parts) not in (2, 3) or not parts[0] or not parts[1]:
        return "", label, ""
    return parts[0], parts[1], "".join(parts[2:]).replace("--", "")


class StationFinder:
    """Finds the stations that a label may mean, whichever of STA, NETSTA and NET.STA either side uses."""

    def __init__(self, stations: Stations) -> None:
        self._full, self._bare, self._tails = (defaultdict[str, list[int]](list) for _ in range(3))
        for row, codes in enumerate(zip(stations.network, stations.code, stations.location, strict=True)):
            network, code, location = (part.upper() for part in codes)
            spellings = {network + code, f"{network}.{code}", network + code + location}
            for spelling in spellings | {f"{network}.{code}.{location}"}:
                self._full[spelling].append(row)
            self._bare[code].append(row)
            if not network and len(code) > 4:
                self._tails[code[2:]].append(row)
        self._networkless = stations.network == ""

    def rows(self, label: str) -> list[int]:
        """Return the rows that fit the label most closely."""
        label = label.upper()
        network, code, _ = codes_of(label)
        return (
            self._full.get(label)
            or self._full.get(network + code)
            or self._bare.get(label)
            or self._without_network(code)
            or self._tails.get(label)
            or (self._without_network(label[2:]) if len(label) > 4 else [])
        )

    def _without_network(self, code: str) -> list[int]:
        return [row for row in self._bare.get(code, ()) if self._networkless[row]]
