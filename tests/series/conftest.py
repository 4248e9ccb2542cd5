import pytest

import radconv


@pytest.fixture(params=["plain", "migrated", "masked"])
def place(request):
    """Gives the folder `in`, or an archive that is made of it."""

    def make():
        if request.param == "plain":
            return "in"
        undetect = "masked" if request.param == "masked" else "keep"
        assert radconv.migrate("in", "out", undetect=undetect, jobs=1).ok
        return "out"

    return make
