"""scikit-learn's contract, and the package's own conventions, for every estimator."""

import ast
import inspect
import re
import runpy
import subprocess
import sys
from collections import defaultdict
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from helpers import FS, detrended, ecg, noisy
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_info, threadpool_limits

import skecg
from skecg._dsp.jit import kernel
from skecg._engine.threads import one_blas_thread, run_tasks
from skecg._registry import subclasses_of

CLASSES = subclasses_of(BaseEstimator)


def build(cls):
    if cls is skecg.Cached:
        return cls(skecg.MovingAverageDenoiser(fs=FS))
    return cls(fs=FS) if "fs" in inspect.signature(cls).parameters else cls()


class Codec(TransformerMixin, BaseEstimator):
    """A decoder cannot take the checks' bare tables, so it gets an encoder in front."""

    def __init__(self, decoder):
        self.decoder = decoder

    def fit(self, X, y=None):
        encoder = skecg.CSEncoder(block_size=16, compression_ratio=0.5)
        if isinstance(self.decoder, skecg.NeuralDecoder):
            encoder = skecg.CSEncoder(compression_ratio=0.95, matrix="pretrained", fs=FS)
        self.encoder_ = encoder.fit(X)
        self.decoder_ = clone(self.decoder).fit(self.encoder_.transform(X), y)
        self.n_features_in_ = self.encoder_.n_features_in_
        return self

    def transform(self, X):
        check_is_fitted(self)
        return self.decoder_.transform(self.encoder_.transform(X))

    def __sklearn_tags__(self):
        tags = get_tags(skecg.CSEncoder())
        tags.requires_fit = True
        return tags


def checkable(cls):
    if cls is skecg.SDAECodec:
        return cls(block_size=16, n_hidden=8, n_epochs=5)
    if not cls.__name__.endswith("Decoder"):
        return build(cls)
    quick = {skecg.PnPDecoder: {"n_steps": 2}, skecg.NeuralDecoder: {}}.get(cls, {"tol": 0.05})
    return Codec(cls(fs=FS, **quick))


@pytest.mark.filterwarnings("ignore:X has shape")
@parametrize_with_checks(
    [checkable(cls) for cls in CLASSES if cls is not skecg.BeatFeatures]
    + [skecg.CSEncoder(matrix="fitted", block_size=16)]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("cls", CLASSES)
def test_every_parameter_is_documented_and_checked(cls):
    assert ">>>" in cls.__doc__
    for name, parameter in inspect.signature(cls).parameters.items():
        assert parameter.kind is parameter.KEYWORD_ONLY or cls is skecg.Cached
        is_required = name == "estimator" or (name == "fs" and "fs" not in cls._constraints)
        assert (parameter.default is parameter.empty) == is_required
        assert re.search(rf"\b{name}(, \w+)* : ", cls.__doc__)
        with pytest.raises(ValueError, match=f"{cls.__name__}: {name} must be .*got 1j"):
            build(cls).set_params(**{name: 1j}).fit(ecg())


def test_import_loads_nothing_heavy():
    code = "import sys, skecg.cli._app; print({'numpy', 'sklearn', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_grid_search_finds_the_right_strength():
    clean = detrended(np.array([ecg(seed=seed) for seed in range(4)]))
    pipe = make_pipeline(skecg.BaselineRemover(fs=FS), skecg.GMMDenoiser(fs=FS))
    grid = {"gmmdenoiser__alpha": [0.2, 1.0, 6.0]}
    search = GridSearchCV(pipe, grid, scoring=skecg.metrics.neg_rmse_scorer, cv=2)
    assert search.fit(noisy(clean) + 2, clean).best_params_ == {"gmmdenoiser__alpha": 1.0}
    assert np.all(cross_val_score(pipe, noisy(clean), clean, cv=2) > -0.05)


def test_denoiser_before_a_classifier():
    labels = np.arange(12) % 2
    X = noisy(np.array([ecg(4, seed=i, rhythm=("sinus", "vf")[k]) for i, k in enumerate(labels)]))
    peakiness = FunctionTransformer(lambda X: (np.abs(X).max(1) / X.std(1))[:, None])
    steps = skecg.BaselineRemover(fs=FS), skecg.GMMDenoiser(fs=FS), peakiness, LogisticRegression()
    assert cross_val_score(make_pipeline(*steps), X, labels, cv=2).mean() > 0.9


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("outer_limit", [nullcontext, one_blas_thread])
def test_every_thread_gets_one_blas_thread_and_the_limit_is_lifted(outer_limit, n_jobs):
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = counts()
        with outer_limit():
            assert list(run_tasks(counts, [()] * 8, n_jobs)) == [{1}] * 8
        assert counts() == before


def test_kernels_are_compiled_once_and_then_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def double(x):
        return 2 * x

    for expected_hits in (0, 1):
        compiled = kernel(double)
        assert compiled(21) == 42
        assert compiled.stats.cache_hits.total() == expected_hits


def test_kernels_run_where_no_folder_is_writable(tmp_path, monkeypatch):
    # A file stands where each cache folder would be, which stops even the superuser.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    monkeypatch.setattr("numba.config.CACHE_DIR", str(blocked))
    monkeypatch.setenv("HOME", str(blocked))
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    source = tmp_path / "installed.py"
    source.write_text("def double(x): return 2 * x")

    compiled = kernel(runpy.run_path(str(source))["double"])
    assert compiled(21) == 42
    assert compiled.stats.cache_path is None


def test_metrics_are_light_to_import():
    code = "import sys, skecg.metrics; print({'numba', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_no_module_uses_another_packages_private_members():
    root = Path(skecg.__file__).parent
    defined, used = defaultdict(set), set()
    for path in root.rglob("*.py"):
        package = path.relative_to(root).parts[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef):
                defined[node.name].add(package)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[node.id].add(package)
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                defined[node.attr].add(package)
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in (
                "self",
                "super()",
            ):
                used.add((package, node.attr))
            elif isinstance(node, ast.ImportFrom) and node.level:
                used |= {(package, alias.name) for alias in node.names}
    private = {(package, name) for package, name in used if re.match("_[^_]", name)}
    assert private
    assert not {(p, name) for p, name in private if name in defined and p not in defined[name]}
