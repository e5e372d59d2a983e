"""No job destroys a file that is not its own, or vouches for one that has changed."""

import csv
import os

import numpy as np
import pytest
from helpers import FS, ecg, noisy
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg import _files
from skecg.batch import _file, clean_file, clean_folder
from skecg.io import Annotation, Recording, read, write

STRIP = Recording(noisy(ecg(4)), FS, annotations=[Annotation(1, "N")], comments=["Dx: 1,2"])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def clean(root, output="out", **options):
    return clean_folder(root / "in", root / output, options.pop("method", "baseline"), **options)


@pytest.fixture
def root(tmp_path):
    write(tmp_path / "in/a.hea", STRIP, keep_comments=True)
    return tmp_path


@pytest.mark.parametrize("way", ["inside", "linked"])
def test_no_flag_overwrites_another_records_input(root, way):
    write(root / "in/done/a.hea", STRIP)
    (root / "link").symlink_to(root / "in/done")
    before = contents(root / "in")
    for _ in range(2):
        result = clean(root, "in/done" if way == "inside" else "link", force=True)
        assert "part of the input" in result.failed["a.hea"]
    assert before.items() <= contents(root / "in").items()


def test_an_output_inside_the_input_can_be_made_again(root):
    for _ in range(2):
        assert clean(root, "in/done", force=True).cleaned == ["a.hea"]


@pytest.mark.parametrize("suffix", [".atr", ".qrs", ".dat"])
def test_a_users_file_of_the_same_record_needs_force(root, suffix):
    write(root / "r.edf", STRIP)
    (root / f"r{suffix}").write_bytes(b"\5\4\0\0")
    with pytest.raises(FileExistsError, match="--force"):
        clean_file(root / "r.edf", root / "r.hea", "baseline")


def test_force_replaces_a_stray_signal_file(root):
    write(root / "r.edf", STRIP)
    (root / "r.dat").write_bytes(b"\5\4\0\0")
    clean_file(root / "r.edf", root / "r.hea", "baseline", force=True)
    assert read(root / "r.hea").annotations == STRIP.annotations


def test_an_output_edited_by_hand_is_not_replaced(root):
    clean(root)
    with (root / "out/a.hea").open("a") as file:
        file.write("# checked\n")
    assert "--force" in clean(root, plot=True).failed["a.hea"]
    assert "checked" in (root / "out/a.hea").read_text()


@pytest.mark.parametrize("change", ["annotations", "new annotator", "segment", "prior", "output"])
def test_a_record_is_out_of_date_when_any_of_its_files_changes(root, change):
    def fit(seed):
        prior = skecg.GMMPatchPrior(fs=FS, n_components=2)
        prior.fit(ecg(10, seed=seed)).save(root / "prior.npz")

    fit(0)
    (root / "in/all.hea").write_text("all/1 1 360\na 1440\n")
    (root / "in/all.atr").write_bytes(b"\5\4\0\0")
    options = {"method": "gmm", "parameters": {"prior": str(root / "prior.npz")}}
    assert clean(root, **options).cleaned == clean(root, **options).done_before == ["all.hea"]
    {
        "annotations": lambda: (root / "in/all.atr").write_bytes(b"\5\4\5\4\0\0"),
        "new annotator": lambda: (root / "in/all.qrs").write_bytes(b"\5\4\0\0"),
        "segment": lambda: write(
            root / "in/a.hea", Recording(-STRIP.signal, FS, annotations=STRIP.annotations)
        ),
        "prior": lambda: fit(1),
        "output": (root / "out/all.dat").unlink,
    }[change]()
    is_input = change not in ("prior", "output")
    if is_input:
        assert "another recording" in clean(root, **options).failed["all.hea"]
    assert clean(root, force=is_input, **options).cleaned == ["all.hea"]


def test_a_second_run_into_a_folder_is_refused(root, monkeypatch):
    refusals, write_source = [], _file.write_source

    def meanwhile(*arguments, **options):
        with pytest.raises(OSError, match="Another run") as refusal:
            clean(root, method="tv", force=True)
        refusals.append(refusal)
        write_source(*arguments, **options)

    monkeypatch.setattr(_file, "write_source", meanwhile)
    assert (clean(root).cleaned, len(refusals)) == (["a.hea"], 1)


@pytest.mark.parametrize("n_moves", range(3))
def test_an_interrupted_write_never_mixes_two_records(root, monkeypatch, n_moves):
    moves, replace = iter(range(n_moves)), os.replace

    def interrupted(*paths):
        if next(moves, None) is None:
            raise KeyboardInterrupt
        replace(*paths)

    monkeypatch.setattr(_files.os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(root / "in/a.hea", Recording(10 * STRIP.signal, FS, annotations=STRIP.annotations))
    with pytest.raises(FileNotFoundError):
        read(root / "in/a.hea")


def test_leftovers_go_and_errors_name_the_users_path(root, run):
    leftover = root / f"{_files._staging_prefix(root / 'b.edf')}dead"
    leftover.mkdir()
    clean_file(root / "in/a.hea", root / "b.edf", "baseline")
    assert not leftover.exists()
    with pytest.raises(OSError, match=r"b\.edf/c\.edf'$"):
        write(root / "b.edf/c.edf", STRIP)
    assert "\x1b" not in run("info", root / "\x1b[2J.csv")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compress -o q.skz --fs 30000", "fs must be"),
        ("compress -o q.csv", ".skz"),
        ("clean -o q.csv --report=q.csv", "twice"),
    ],
)
@pytest.mark.filterwarnings("ignore:Using the given")
def test_outputs_that_would_be_useless_are_refused(root, run, monkeypatch, arguments, message):
    monkeypatch.chdir(root)
    assert message in run(*arguments.split(), "in/a.hea")[1]
    assert not list(root.glob("q.*"))


def test_a_database_keeps_its_labels_and_its_tables_are_skipped(root, run):
    (root / "in/REFERENCE.csv").write_text("a,N\nb,A\n")
    ages = np.random.default_rng(0).integers(20, 90, 50)
    (root / "in/people.csv").write_text("".join(f"r{i},{age}\n" for i, age in enumerate(ages)))
    (root / "in/index.xml").write_text("<records/>")
    write(root / "in/ward/b.edf", STRIP)
    code, printed = run("clean", root / "in", "-o", root / "out", "--keep-comments", "-j", 1)
    assert (code, "Skipped 3" in printed, read(root / "out/a").comments) == (0, True, ["Dx: 1,2"])
    rows = csv.DictReader((root / "out/summary.csv").read_text().splitlines())
    assert sorted(row["status"] for row in rows) == ["ok"] * 2 + ["skipped"] * 3
    assert clean(root, "one", include="*.EDF").cleaned == ["ward/b.edf"]
    assert clean(root, "two", exclude=["ward"]).cleaned == ["a.hea"]
    assert read(root / "two/a").comments == []


@pytest.mark.parametrize("has_names", [False, True])
def test_a_data_set_is_cleaned_along_its_rows(root, run, has_names):
    beats = noisy(ecg(300, 125), fs=125)[: 200 * 187].reshape(200, 187).round(4)
    labels = np.arange(200) % 3
    names = ",".join([*map(str, range(187)), "target"]) * has_names
    np.savetxt(root / "beats.csv", np.c_[beats, labels], "%g", ",", header=names, comments="")
    arguments = ["clean", root / "beats.csv", "-o", root / "b.csv", "--fs", 125, "--method", "tv"]
    assert "--rows" in run(*arguments)[1]
    assert run(*arguments, "--rows")[0] == 0
    written = np.loadtxt(root / "b.csv", delimiter=",", skiprows=int(has_names))
    assert_array_equal(written[:, -1], labels)
    assert_allclose(written[:, :-1], skecg.TVDenoiser(fs=125).transform(beats), atol=1e-6)
