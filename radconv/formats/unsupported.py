"""Name the radar formats that radconv knows and does not read, where a few bytes tell."""

import re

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
}


def name_of(source: Source) -> str | None:
    if source.container:
        root = source.structure
        is_edge = {"TypeName", "DataType"} <= root.attrs.keys() and "Azimuth" in root.variables
        return "netCDF as EEC's EDGE and WDSS-II write it" if is_edge else None
    known = (name for name, start in _SIGNATURES.items() if re.match(start, source.head, re.DOTALL))
    return next(known, None)
