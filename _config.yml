title: The mathematics of malaria transmission
author: the malaria-book contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, node_modules]
bibtex_bibfiles: [chapters/references.bib]

execute:
  execute_notebooks: force  # a cache would not notice a change to the package
  timeout: 600
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

html:
  home_page_in_navbar: true

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_proof
    - sphinx-mathjax-offline
  local_extensions:
    book_hooks: tools
  config:
    language: en
    myst_heading_anchors: 3
    nb_execution_raise_on_error: true
    nb_render_markdown_format: myst
    nb_ipywidgets_js: {}
    # A published page has no kernel, so the explorer is shown through its own HTML.
    nb_mime_priority_overrides: [[html, application/vnd.jupyter.widget-view+json, null]]
    autodoc_typehints: none
    autodoc_member_order: bysource
    # A docstring's types are words and shapes, such as "array (times, states)", and no targets for links.
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_custom_sections: [[Attributes, params_style], [Raises, params_style]]
    bibtex_reference_style: author_year
    bibtex_cite_id: "{key}"
    html_theme_options:
      repository_url: ""  # https://github.com/OWNER/NAME turns on the buttons for Binder and Colab
      navbar_persistent: []  # without this, the sidebar's button does nothing
      use_download_button: true
