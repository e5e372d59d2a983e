"""Sphinx settings; build with ``sphinx-build -W docs docs/_build``."""

import skecg

project = "skecg"
release = skecg.__version__
copyright = "the skecg developers"
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
plot_formats = [("png", 90)]
plot_html_show_formats = plot_html_show_source_link = False
plot_include_source = True
plot_pre_code = """
import skecg
x = skecg.datasets.make_ecg(30, fs=360, ectopic_rate=0.15, random_state=1)
noisy = skecg.datasets.add_noise(x, fs=360, snr_db=8)
"""
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}
