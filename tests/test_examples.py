"""The examples, and the code of the README and the manual, without any recordings."""

import re
import runpy
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ecg, noisy, write_ptb_xl
from sklearn import discriminant_analysis, ensemble, model_selection
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import make_pipeline

import skecg

ROOT = Path(__file__).parents[1]


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example_runs_offline_and_shows_something(script, monkeypatch, capsys, request):
    if "torch" in script.stem:
        request.getfixturevalue("torch")
    monkeypatch.delenv("SKECG_DATA", raising=False)
    monkeypatch.setattr("skecg.datasets._download._download", pytest.fail)
    plt.close("all")
    runpy.run_path(str(script))
    assert plt.get_fignums() or capsys.readouterr().out


def blocks_of(page):
    """Return the language and the text of each block. Sphinx runs plots, and test_radio the C."""
    blocks = re.findall(r"```(\S*)\n(.*?)```", page.read_text("utf-8"), re.S)
    return [block for block in blocks if block[0] not in ("{eval-rst}", "{toctree}", "c")]


def test_readme_code():
    names = {}
    _, *blocks = blocks_of(ROOT / "README.md")  # the first installs skecg, and runs these tests
    for _, block in blocks:
        exec(block, names)
    assert names["search"].best_params_ == {"gmcdenoiser__alpha": 1.0}
    for output in ("denoised", "restored", "cleaned"):
        assert skecg.metrics.snr(names["clean"], names[output]) > 16
    assert list(names["predicted"]) == names["y"][8:]


def stand_ins():
    """Write simulated files for what the pages take as given, and return such variables."""
    x, recordings = ecg(), []
    for number in range(10):
        signal, at, symbols = ecg(8, 500, number, ectopic_rate=0.3, return_beats=True)
        notes = list(map(skecg.io.Annotation, at / 500, symbols))
        label = [f"Dx: {(426783006, 426177001)[number % 2]}"]
        recordings.append(skecg.io.Recording(signal, 500, annotations=notes, comments=label))
        for folder in ["chapman"] + ["records"] * (number < 2):
            skecg.io.write(f"{folder}/{number}.hea", recordings[-1], keep_comments=True)
    write_ptb_xl(Path("ptb-xl"))
    holter = skecg.io.Recording(noisy(ecg(30, ectopic_rate=0.2)), 360, ["MLII"])
    skecg.io.write("holter.edf", holter)
    skecg.io.write("100.hea", holter)
    np.savetxt("strap.csv", 1000 * ecg(60, 130), "%d")
    np.savetxt("strip.txt", 1000 * ecg(10, 130), "%d")
    sums = np.asarray(skecg.CSEncoder(matrix="sparse_binary", random_state=7).transform(x))
    np.savetxt("sums.csv", sums)
    names = {"skecg": skecg, "make_pipeline": make_pipeline, "show": print}
    names |= vars(model_selection) | vars(ensemble) | vars(discriminant_analysis)
    names |= {"x": x, "X": x[None], "raw": ecg(20, 250), "clean": x[None], "noisy": noisy(x[None])}
    return names | {"recordings": recordings, "packets": np.split(x[:600], 6), "sums": sums}


def run_line(line, run):
    """Run skecg in this process, which is quicker, unless the line needs a shell."""
    program, *arguments = shlex.split(line)
    if program == "skecg" and "<" not in arguments:
        code, printed = run(*arguments)
        assert code == 0, printed
    else:
        define = f'skecg() {{ "{sys.executable}" -m skecg "$@"; }}'
        subprocess.run(["bash", "-ec", f"{define}; {line}"], check=True)


@pytest.mark.parametrize(
    "page", [p for p in sorted(ROOT.glob("docs/**/*.md")) if blocks_of(p)], ids=lambda p: p.stem
)
def test_the_manuals_code(page, tmp_path, monkeypatch, request, run):
    text = page.read_text("utf-8")
    for word, fixture in (("n_epochs=5", "torch"), ("load_windows(", "data")):
        if word in text:
            request.getfixturevalue(fixture)
    monkeypatch.chdir(tmp_path)
    names = stand_ins()
    with warnings.catch_warnings():
        warnings.simplefilter("error", FitFailedWarning)
        for language, block in blocks_of(page):
            assert language in ("python", "bash")
            if language == "python":
                exec(block, names)
            else:
                for line in block.splitlines():
                    run_line(line, run)
