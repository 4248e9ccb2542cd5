"""Name the radar formats that radconv knows and does not read, where a few bytes tell."""

import re
from collections.abc import Callable

from radconv.model import Group
from radconv.storage.source import Source

_HEADING = rb"(\x01\r\r\n\d+ ?\r\r\n)?"  # before a bulletin of the GTS
_SIGNATURES = {
    # A bulletin's heading; or a message code below 256 and, after its header, a block divider.
    "a NEXRAD Level III product": _HEADING + rb"SDUS\d\d |\0[\x10-\xff].{6}\0.{7}\0.\xff\xff",
    "MDV": rb"\0\0\x03\xf8\0\x007[>B]",
    "BUFR": rb"([ -~\x01\r\n]{0,80}\n|.{4})?BUFR...[\0-\4]",
    "METRANET": rb"EDPF.\0\0\0|pid=\w+\nproduct=",
    "CSU-CHILL's CHL": rb"\x04\0\xa8Z",
    "a file of Metek's Micro Rain Radar": rb"(MRR |T:)\d{12} ",
    "an IRIS product other than RAW": rb"\x1b\0.{10}\x1a\0",
    "a Rainbow product": rb"\s*(<\?xml[^>]*>\s*)?<product\s[^>]*version=",
    # The standard format; the types SC and CD; CC; or SA and CB, which begin with radial 1.
    "China's CINRAD base data": rb"RSTM|.{100}CINRAD|.{112,116}CINRAD"
    rb"|.{14}\x01\0.{15}[\0-\5].{6}[\0\1]\0[\0\3]\0..[\0\1]\0",
}
_MIRA_MOMENTS = {"Zg", "SNRg", "VELg", "RMSg", "LDRg"}
_STRUCTURES: dict[str, Callable[[Group], object]] = {
    "netCDF as EEC's EDGE and WDSS-II write it": lambda root: (
        {"TypeName", "DataType"} <= root.attrs.keys() and "Azimuth" in root.variables
    ),
    "KNMI's own HDF5 format (not ODIM_H5)": lambda root: (
        "overview" in root.groups and {"radar1", "scan1", "image1"} & root.groups.keys()
    ),
    "netCDF as the India Meteorological Department (IMD) writes it": lambda root: (
        {"radialAzim", "radialElev"} <= root.variables.keys()
    ),
    "a file of Metek's MIRA cloud radar": lambda root: _MIRA_MOMENTS & root.variables.keys(),
}


def name_of(source: Source) -> str | None:
    if source.container:
        return next((name for name, fits in _STRUCTURES.items() if fits(source.structure)), None)
    known = (name for name, start in _SIGNATURES.items() if re.match(start, source.head, re.DOTALL))
    return next(known, None)
