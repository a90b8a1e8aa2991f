"""Sphinx's settings for the site, which scripts/site builds."""

from importlib import metadata

project = "rbdo"
release = metadata.version("rbdo")
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["measured"]  # the pages include these tables
html_theme = "furo"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
myst_heading_anchors = 3  # so that links work as they do in the repository
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 300
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
default_role = "literal"  # the docstrings quote code as Markdown does
