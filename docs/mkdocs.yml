# The site's root is the checkout, so that the pages' links work in both.
site_name: cal
docs_dir: ..
exclude_docs: |
  *
  !/README.md
  !/LICENSE
  !/docs/*.md
  !/docs/*.png
  !/examples/**/*.*
  !/csrc/include/cal.h
  *.pyc
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another host

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            show_root_heading: true
            show_source: false

nav:
  - cal: README.md
  - Starting:
      - docs/tutorial.md
      - docs/fits.md
      - docs/simulations.md
      - docs/migrating.md
      - docs/troubleshooting.md
  - Stating a problem:
      - docs/derivatives.md
      - docs/autodiff.md
      - docs/modelling-tools.md
      - docs/ipopt.md
      - docs/complementarity.md
      - docs/cardinality.md
      - docs/lower-level-sets.md
  - Solving it:
      - docs/options.md
      - docs/result.md
      - docs/sensitivity.md
      - docs/warm-starts.md
      - docs/second-order.md
      - docs/other-methods.md
  - Looking things up:
      - docs/reference.md
      - docs/c-api.md
      - docs/limits.md
      - docs/performance.md
      - docs/architecture.md
      - docs/publications.md
      - docs/building.md
