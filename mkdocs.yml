site_name: oltsp
site_dir: build/site
use_directory_urls: false
theme:
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [site.css]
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
            extensions: [scripts/real_signatures.py, scripts/whole_docstrings.py]
            preload_modules: [oltsp_env, baselines]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            line_length: 80
            docstring_section_style: list
            show_bases: false
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - getting-started.md
  - Learning:
      - own-agent.md
      - models.md
      - other-libraries.md
      - training.md
      - predictors.md
      - patterns.md
      - predicted-times.md
  - Measuring:
      - comparing.md
      - benchmark.md
      - smoothness.md
      - worst-cases.md
      - reports.md
      - pictures.md
      - repeatability.md
      - parallel.md
  - Your own work: [own-data.md, logs.md, city.md, live.md, variants.md, extending.md]
  - Policies:
      - algorithms.md
      - la-swag.md
      - planner.md
      - pretrained.md
      - best-online.md
      - shield.md
      - robustness.md
  - Environments:
      - environments/index.md
      - Spaces:
          - environments/line.md
          - environments/half-line.md
          - environments/ring.md
          - environments/star.md
          - environments/tree.md
          - environments/graph.md
          - environments/euclidean.md
          - environments/mixture.md
          - environments/instances.md
      - Standard tasks:
          - environments/flower.md
          - environments/flower30.md
          - environments/ring100.md
          - environments/euclidean20.md
          - environments/euclidean50.md
          - environments/euclidean100.md
          - environments/city50.md
          - environments/rush50.md
      - Tasks with a pattern:
          - environments/wave20.md
          - environments/districts20.md
          - environments/orders20.md
  - Reference:
      - glossary.md
      - environment.md
      - candidates.md
      - reference.md
      - Docstrings:
          - Overview: docstrings.md
          - api/environments.md
          - api/oltsp_env.md
          - api/baselines.md
          - api/training.md
          - api/results.md
  - Background: [results.md, performance.md, paper.md, solver.md, architecture.md]
