"""The examples and the README's code, without any recordings."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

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


def test_readme_code():
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S):
        exec(block, names)
    assert names["cleaned"].shape == names["restored"].shape == names["noisy"].shape
    assert names["search"].best_params_ == {"gmcdenoiser__alpha": 1.2}
