site_name: oltsp
site_dir: build/site
use_directory_urls: false
theme:
  font: false
  features: [navigation.sections, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
            filters: ["!^_"]
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorial: [getting-started.md]
  - How-to:
      - own-agent.md
      - variants.md
      - predictors.md
      - patterns.md
      - own-data.md
      - city.md
      - reports.md
      - live.md
      - training.md
      - predicted-times.md
      - extending.md
  - Reference:
      - environment.md
      - candidates.md
      - algorithms.md
      - benchmark.md
      - repeatability.md
      - reference.md
      - docstrings.md
  - Background: [results.md, performance.md, paper.md, shield.md, robustness.md, solver.md, architecture.md]
