"""What a ``.skz`` file holds beside the measurements."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import FS, ecg, noisy
from hypothesis import given
from hypothesis import strategies as st

import skecg
from skecg.batch import compress_file, decompress_file
from skecg.batch._skz import CompressedFile
from skecg.io import Annotation, Recording, read, write

X = ecg(3)
NOTES = [Annotation(0.25, "N"), Annotation(1.0, "+", "(AFIB"), Annotation(1.5, "V")]
ANNOTATIONS = st.builds(
    Annotation,
    time=st.floats(0, 3),
    label=st.text('NVµ心"\\', min_size=1, max_size=4),
    note=st.text("(AB ,\n", max_size=4),
    duration=st.floats(0, 1),
)


def header_of(path):
    with path.open("rb") as file:
        return CompressedFile(file).header


@given(annotations=st.lists(ANNOTATIONS, max_size=6), fs=st.sampled_from([360, 128.49]))
def test_annotations_are_stored_exactly(tmp_path_factory, annotations, fs):
    folder = tmp_path_factory.mktemp("skz")
    write(folder / "in.npz", Recording(X, fs, annotations=annotations))
    encoder = skecg.CSEncoder(block_size=32, n_bits=8)
    compress_file(folder / "in.npz", folder / "in.skz", encoder, keep_comments=True)
    assert header_of(folder / "in.skz").annotations == read(folder / "in.npz").annotations
    # Without annotations, earlier releases still open it.
    assert (folder / "in.skz").read_bytes()[8] == (3 if annotations else 1)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".npz"])
def test_annotations_come_back_and_comments_only_when_asked_for(run, tmp_path, suffix):
    source = tmp_path / f"in{suffix}"
    packed = tmp_path / "in.skz"
    write(source, Recording(X, FS, annotations=NOTES, comments=["Dx: 1"]), keep_comments=True)
    assert run("compress", source, "-o", packed)[0] == 0
    assert header_of(packed).comments == []
    assert "Annotations: 3" in run("info", packed)[1]
    assert run("compress", source, "-o", packed, "--keep-comments", "--force")[0] == 0
    assert run("decompress", packed, "-o", tmp_path / f"back{suffix}", "--decoder", "tv")[0] == 0
    back = read(tmp_path / f"back{suffix}")
    assert back.annotations == read(source).annotations
    assert back.comments == read(source).comments
    assert "holds no annotations" in run("decompress", packed, "-o", tmp_path / "back.csv")[1]


def test_restoring_spares_a_users_annotation_file(tmp_path):
    write(tmp_path / "in.hea", Recording(X, FS, annotations=NOTES))
    compress_file(tmp_path / "in.hea", tmp_path / "in.skz")
    (tmp_path / "back.atr").write_bytes(b"\5\4\0\0")
    with pytest.raises(FileExistsError, match="--force"):
        decompress_file(tmp_path / "in.skz", tmp_path / "back.hea")
    assert (tmp_path / "back.atr").read_bytes() == b"\5\4\0\0"


@pytest.mark.parametrize("flags", [["--ratio", 0.5], ["--ratio", 0.95, "--bits", 3, "--per-lead"]])
def test_compress_prints_the_error_that_the_restored_file_has(run, tmp_path, flags):
    x = noisy(np.outer([1, -0.5], ecg(40, 125, ectopic_rate=0)), 30, 125)
    write(tmp_path / "in.npz", Recording(x, 125))
    printed = run("compress", tmp_path / "in.npz", "-o", tmp_path / "in.skz", *flags)[1]
    start, end, prd = map(float, re.search(r"(\d+) to (\d+) s.*PRD of ([\d.]+)%", printed).groups())
    decompress_file(tmp_path / "in.skz", tmp_path / "back.npz")
    excerpt = np.s_[:, round(125 * start) : round(125 * end)]
    restored = read(tmp_path / "back.npz").signal[excerpt]
    assert prd == pytest.approx(skecg.metrics.prd(x[excerpt], restored, remove_mean=True), rel=0.2)
    assert 0 < start < end < 40
    assert ("lower --ratio" in printed) == (flags[1] > 0.9)


def test_the_error_comes_from_an_excerpt_that_has_an_ecg(run, tmp_path):
    x = ecg(100, 125, ectopic_rate=0)
    x[45 * 125 :] = 0
    write(tmp_path / "in.npz", Recording(x, 125))
    distortion = compress_file(tmp_path / "in.npz", tmp_path / "in.skz", check=True).distortion
    assert distortion.end < 45
    write(tmp_path / "flat.npz", Recording(x[-2000:], 125))
    arguments = ["compress", tmp_path / "flat.npz", "-o", tmp_path / "flat.skz", "--force"]
    assert "could not be estimated" in run(*arguments)[1]
    assert "estimated" not in run(*arguments, "--no-check")[1]


def test_compressed_file_of_format_version_3(tmp_path):
    decompress_file(Path(__file__).with_name("stored") / "v3-annotated.skz", tmp_path / "sine.npz")
    restored = read(tmp_path / "sine.npz")
    assert skecg.metrics.snr(np.sin(2 * np.pi * 3 * np.arange(512) / 256), restored.signal[0]) > 25
    assert restored.annotations == [*NOTES, Annotation(1.7001, "note", "µ", 0.2)]
    assert restored.comments == ["Dx: simulated"]
    assert restored.history[0].endswith("simulated")
