site_name: tsloom
site_description: Forecast any time series, adapt the model to yours, or pretrain your own.
# So that the built manual also opens from a folder.
use_directory_urls: false

nav:
  - Start: index.md
  - Tutorials:
      - A first forecast: tutorials/first-forecast.md
      - Adapt the model: tutorials/adapting.md
      - Your own model: tutorials/own-model.md
      - Plan stock: tutorials/planning.md
  - How to:
      - Choose a command: commands.md
      - Read your data: data.md
      - Forecast and backtest: forecasting.md
      - Plan demand: planning.md
      - Detect, impute and classify: tasks.md
      - Adapt and sweep: adaptation.md
      - Pretrain your own model: pretraining.md
      - Evaluate: evaluation.md
      - Run on a cluster: clusters.md
      - Forecast without torch: onnx.md
      - Serve a model: serving.md
      - Upgrade: upgrading.md
  - Reference:
      - Glossary: glossary.md
      - Command line: cli.md
      - Python: api.md
      - Job files: jobs.md
      - Models:
          - The base model: repository/pipeline/tsloom/models/base-2/README.md
          - base-1: repository/pipeline/tsloom/models/base/README.md
          - models/auto.md
          - models/units.md
          - models/chronos.md
          - models/timesfm.md
          - models/ltsm.md
          - models/metatst.md
          - models/tide.md
          - models/lemole.md
          - models/text.md
      - benchmarks.md
      - speed.md
  - Development:
      - repository/CONTRIBUTING.md
      - architecture.md
      - adding-a-model.md
      - adding-a-task.md
not_in_nav: /repository/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The reader's own fonts, so that a page loads nothing from another host.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [scripts/manual/outside_files.py, scripts/manual/reference.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [pipeline]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]
            members_order: source
            docstring_section_style: list
