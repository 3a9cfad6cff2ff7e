title: Projected multi-reference alignment
author: the projmra contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", ".*/**", _build, tests, "**/node_modules"]  # or the build finds the notebooks in .venv
bibtex_bibfiles: [book/references.bib]

execute:
  execute_notebooks: force  # a cache would miss changes to the package
  timeout: 600

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

html:
  home_page_in_navbar: true
  favicon: book/static/favicon.ico

latex:
  latex_engine: xelatex
  latex_documents: {targetname: projmra.tex}

sphinx:
  extra_extensions:
    - sphinx_proof
    - sphinx_exercise
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.viewcode  # copies the source into the book, so that its links work offline
    - sphinx-mathjax-offline
  local_extensions: {extensions: book}
  config:
    html_theme_options:
      navbar_persistent: []  # or there are two search bars and a dead mobile menu
    html_context: {default_mode: auto}  # unset, it is an error in the console
    html_static_path: [book/static]
    html_extra_path: [book/static/favicon.ico]  # for the page at the root, which only redirects
    html_css_files: [book.css]
    html_js_files: [[book.js, {defer: defer}]]
    templates_path: [book/extensions/templates]
    exercise_style: solution_follow_exercise  # a link in a solution's title breaks its toggle
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst  # computed prose may hold maths and tables
    math_numfig: true
    myst_heading_anchors: 3
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_ivar: true
    napoleon_use_rtype: false  # give the shape of a result before its meaning
    default_role: py:obj  # in a docstring, `recover` links to its entry
    copybutton_exclude: .linenos, .gp, .go  # copy an example without its prompts and output
