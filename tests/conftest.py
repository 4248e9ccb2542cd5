import gc
import os

import pytest
import synthetic
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from radconv import cores, extras
from radconv.cli import main
from radconv.storage.hdf5 import properties, writer
from radconv.storage.recipe import compressors
from tests import workers

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The collector would search the peers' modules again and again, and each fork copy them."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def workers_in_this_process(request, monkeypatch):
    if not request.node.get_closest_marker("processes"):
        workers.run_here(monkeypatch)


@pytest.fixture(autouse=True)
def without_waiting_for_the_disk(monkeypatch):
    """No test cuts the power. The descriptor is still checked."""
    monkeypatch.setattr(os, "fsync", os.fstat)


@pytest.fixture(autouse=True)
def on_one_thread(request, monkeypatch):
    """To start threads for tiny arrays costs a tenth of the time. Commands still have them."""
    if not request.node.get_closest_marker("threads"):
        count = cores.thread_count
        monkeypatch.setattr(
            cores, "thread_count", lambda env: count({cores.THREADS: env.get(cores.THREADS, "1")})
        )


@pytest.fixture(autouse=True)
def with_few_handles():
    """h5py looks at every handle whenever it closes a file, and all tests together cache many."""
    for cached in (writer._space, writer._types, writer._text_attribute, properties.of_group):
        cached.cache_clear()


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)  # xdist sets it, and `info` would fold its lines


@pytest.fixture(autouse=True)
def without_proxies(monkeypatch):
    """Every server of the tests is on loopback."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture
def cli():
    """Runs a command in this process, and checks its exit code."""

    def run(*arguments, code=0, **settings):
        result = CliRunner().invoke(
            main, list(map(str, arguments)), catch_exceptions=False, **settings
        )
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def refused(cli):
    """Runs a command that must fail with one line, and returns the line."""

    def run(*arguments):
        result = cli(*arguments, code=1)
        assert not result.stdout
        [line] = result.stderr.splitlines()
        return line

    return run


@pytest.fixture
def odim(tmp_path):
    return synthetic.odim(tmp_path / "in.h5")


@pytest.fixture
def cf1(tmp_path):
    return synthetic.cfradial1(tmp_path / "in.nc")


@pytest.fixture
def rico(tmp_path):
    return synthetic.rico(tmp_path / "in.rc")


@pytest.fixture
def without(monkeypatch):
    """Makes an extra look uninstalled."""

    def remove(extra):
        monkeypatch.setitem(extras._MODULES, extra, ("no_such_module",))

    return remove


@pytest.fixture
def no_stock_zlib(monkeypatch):
    """As in a Python that has only zlib-ng. Real workers inherit it when they fork."""
    monkeypatch.setattr(compressors, "_stock_zlib", lambda: None)
