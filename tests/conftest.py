import gc
import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from small_data import SmallData

import skecg

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# What the quick tier leaves out: files that start processes, fit models, or try every estimator.
SLOW_FILES = {
    "test_batch.py",
    "test_cleaner.py",
    "test_cli.py",
    "test_common.py",
    "test_compress.py",
    "test_compressed_files.py",
    "test_examples.py",
    "test_folders.py",
    "test_global_settings.py",
    "test_gmm.py",
    "test_learned_codecs.py",
    "test_live.py",
    "test_measure_files.py",
    "test_model_selection.py",
    "test_nothing_lost.py",
    "test_pandas.py",
    "test_radio.py",
    "test_searches.py",
    "test_sklearn.py",
    "test_stored_folders.py",
    "test_suites.py",
    "test_table_exports.py",
}


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by the marks
def pytest_collection_modifyitems(items):
    for item in items:
        needs_torch = "torch" in getattr(item, "fixturenames", ())
        if needs_torch or item.path.name in SLOW_FILES or "training" in item.path.name:
            item.add_marker(pytest.mark.slow)


def _unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(autouse=True, scope="module")
def _spare_the_garbage_collector():
    """Exempt what is imported and compiled so far, which joblib would scan for each new pool."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def _spare_the_users_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SKECG_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of PhysioNet recordings."""
    if not os.environ.get("SKECG_DATA"):
        _unavailable("needs PhysioNet recordings: set SKECG_DATA")
    return Path(os.environ["SKECG_DATA"])


@pytest.fixture(scope="session")
def minutes(data):
    """The first minute of three validation patients."""
    return skecg.datasets.load_windows(records=["106", "119", "124"], duration=60, n_windows=1)[0]


@pytest.fixture
def small_data(tmp_path, monkeypatch):
    """An empty ``SKECG_DATA`` for the test to fill."""
    folder = SmallData(tmp_path / "data", real=Path(os.environ.get("SKECG_DATA", "")))
    folder.root.mkdir()
    monkeypatch.setenv("SKECG_DATA", str(folder.root))
    monkeypatch.setenv("SKECG_PHYSIONET_URL", "nowhere:")  # a record that it forgot is an error
    return folder


@pytest.fixture(scope="session")
def torch():
    try:
        import torch
    except ImportError:
        _unavailable("needs the train extra")
    return torch


@pytest.fixture
def run(monkeypatch, capsys):
    """Run the command line in this process; return its exit code and all that it printed."""
    from skecg.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["skecg", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed, code = "".join(capsys.readouterr()), stop.value.code
        return (1, printed + code) if isinstance(code, str) else (code or 0, printed)

    return run
