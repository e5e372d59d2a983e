"""The README's figures are those of the pages that give their method."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NUMBER = r"(\d+(?:\.\d+)?)"

# Each text has # for a figure that is compared, and ~ for anything on that line or the next. The
# figures in the README's text are those in the page's, in order.
FIGURES = [
    ("[Jin 2019]~ | # | # |", "methods/gmc", "| GMC | # | # |"),
    ("[Shi 2021]~ | #, ~ | #, ", "methods/total-variation", "| Group-sparse TV | # | # |"),
    ("[Shi 2021]~, # | ~, # |", "methods/total-variation", "| Compound TV | # | # |"),
    ("[Liu 2019]~ | # | # |", "methods/modes", "the paper's settings | ~ | ~ | # | # |"),
    ("[BP-ADMM 2021]~ | # | # |", "methods/basis-pursuit", "the paper's form | # | # |"),
    ("[Unni 2022]~ | # | # |", "methods/patches", ": paper | ~ | # |~: skecg | ~ | # |"),
    ("40 Hz | # | # | # | # |", "choosing", "| Band-pass, 0.5 to 40 Hz | # | # | # | # |"),
    ("clean` | # | # | # | # |", "choosing", "| `clean` | # | # | # | # |"),
    (
        "40 Hz | ~ | ~ | ~ | ~ | # |~clean` | ~ | ~ | ~ | ~ | # |",
        "benchmarks",
        "| Leg muscles | # | # |",
    ),
    ("40 Hz | ~ | # |\n~ | # |\n", "benchmarks", "| Twelve leads: mixed noise | # | # |"),
    ("deviation of # ms~T wave with # ms", "measuring", "| LUDB | ~ | ~ | ~, # | ~ | ~, # |"),
    ("these are # and # ms", "measuring", "| LUDB in noise | ~ | ~ | ~, # | ~ | ~, # |"),
    ("NeuroKit2 has # and # ms", "measuring", "in noise |~NeuroKit2 | ~ | ~, # | ~ | ~, # |"),
    ("ventricular beats is #%~and #%", "measuring", "| `V` beats | MIT~ | # |\n~ | # |\n"),
    ("only #% and #%", "measuring", "| `S` beats | MIT~ | # |\n~ | # |\n"),
    ("fibrillation in #%", "measuring", "| PTB-XL: atrial fibrillation | ~ | # |\n"),
    ("no episode in #%", "measuring", "| PTB-XL: sinus rhythm | ~ | # |\n"),
    ("AUROC of # ~ and # for", "classifiers", "| The feature steps | # ~ | # "),
    ("network's # to ", "classifiers", "| No cleaning | ~ | # |"),
    ("network's ~ to # ", "classifiers", "| `clean` | ~ | # "),
    ("an SNR of # dB from", "methods/compressed-sensing", "| `PnPDecoder` | ~ | # |\n"),
    ("an SNR of # dB from", "methods/compressed-sensing", "| `NeuralDecoder` | | ~ | # |\n"),
    ("Of # beats in noise at 0 dB, # lost", "methods/model-card", "of #, that lose~, # |"),
]


def figures(path, text):
    pieces = {"#": NUMBER, "~": r".*?(?:\n.*?)??"}
    pattern = "".join(pieces.get(character, re.escape(character)) for character in text)
    return re.search(pattern, path.read_text("utf-8")).groups()


@pytest.mark.parametrize(("in_readme", "page", "in_page"), FIGURES)
def test_a_headline_figure_is_its_pages_figure_rounded(in_readme, page, in_page):
    sources = figures(ROOT / "docs" / f"{page}.md", in_page)
    for quoted, source in zip(figures(ROOT / "README.md", in_readme), sources, strict=True):
        n_decimals = len(quoted.partition(".")[2])
        assert float(quoted) == round(float(source), n_decimals)
