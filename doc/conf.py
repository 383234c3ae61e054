"""Build with: python -m sphinx -W doc doc/_build/html. It needs no network."""

from sphinx_gallery.sorting import ExplicitOrder

import sklearn_arc

project = "sklearn-arc"
author = copyright = "The sklearn-arc developers"
version = release = sklearn_arc.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]

html_theme = "furo"
html_title = f"{project} {version}"
html_static_path = ["_static"]
html_css_files = ["tables.css"]
smartquotes = False  # They turn the first quote of default="auto" backwards.

autodoc_typehints = "none"  # The docstrings give the types.
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "ignore_pattern": "quick_start",  # The README's script, which needs no matplotlib.
    "within_subsection_order": ExplicitOrder(
        [
            "plot_first_fit.py",
            "plot_wrong_labels.py",
            "plot_grid_search.py",
            "plot_pipeline.py",
            "*",
            "plot_convergence.py",
            "plot_compare_strategies.py",
            "plot_robust_regression.py",
        ]
    ),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 60,
    "capture_repr": (),
    "show_signature": False,
}
