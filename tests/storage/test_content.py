"""The content digest is a stored format."""

import hashlib
import struct

import h5py
import numpy as np
import pytest
import synthetic

from radconv import Group, Limits, Source, Variable
from radconv.storage import content_digest


def content_of(path):
    with Source(str(path), Limits(), surveys=True) as source:
        return source.content()


def test_the_digest_is_as_the_docs_define_it():
    gates = Variable(np.array([[1, 2]], ">i2"), ("time", "length_2"), {"gain": np.float32(0.5)})
    mode = Variable(np.frombuffer(b"ppi \0\0", "S1"), ("string_length",))
    root = Group({"a b": "é", "n": np.arange(2)}, {"mode": mode}, {"g": Group({}, {"x": gates})})
    two_shorts, ppi = (hashlib.sha256(raw).hexdigest().encode() for raw in (b"\1\0\2\0", b"3:ppi"))
    items = [
        (b"/", b"group"),
        (b"/@a%20b", b"text 2:\xc3\xa9"),
        (b"/@n", b"numbers 2 " + struct.pack("<2d", 0, 1)),
        (b"/g/", b"group"),
        (b"/g/x", b"array time i2 1,2 " + two_shorts),
        (b"/g/x@gain", b"numbers  " + struct.pack("<d", 0.5)),
        (b"/mode", b"array  text  " + ppi),
    ]
    by_hand = b"".join(b"%b %d %b\n" % (path, len(value), value) for path, value in items)
    found = content_digest.of_tree(root)
    assert found.digest == hashlib.sha256(by_hand).hexdigest()
    assert found.outline == "\n@gain\nx=1\n@a%20b @n mode=0 g/=2\n"


def small(path, name=b"\xc3\x84", count=3, data=((1, 2), (3, 4)), dtype="<u2", **storage):
    with h5py.File(path, "w") as file:
        file.attrs.update(name=np.bytes_(name), count=count)
        file.create_dataset("g/data", data=np.array(data, dtype), **storage)
    return content_of(path).digest


@pytest.mark.parametrize(
    ("change", "is_storage"),
    [
        ({"name": "Ä".encode("latin-1")}, True),
        ({"count": np.array([3], ">f4")}, True),
        ({"dtype": ">u2", "compression": "gzip", "chunks": (1, 2)}, True),
        ({"name": "Ä ".encode()}, False),
        ({"count": 3 + 1e-15}, False),
        ({"count": "3"}, False),
        ({"dtype": "i2"}, False),
        ({"data": (1, 2, 3, 4)}, False),
        ({"data": ((3, 4), (1, 2))}, False),
    ],
    ids=str,
)
def test_it_is_blind_to_storage_only(change, is_storage):
    assert (small("a.h5") == small("b.h5", **change)) == is_storage


def test_netcdf_3_and_4_agree():
    paths = (synthetic.cfradial1(f"{m}.nc", model=m) for m in ("NETCDF4", "NETCDF3_CLASSIC"))
    assert len({content_of(path).digest for path in paths}) == 1
