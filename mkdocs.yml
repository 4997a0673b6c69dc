site_name: polars-offpolicy
site_description: What would another rollout do? Estimates for experiments with spillover.
use_directory_urls: false

nav:
  - Home: index.md
  - Tutorials:
      - A product launch: tutorials/launch.md
      - A field experiment: tutorials/field-experiment.md
      - Planning an experiment: tutorials/planning.md
  - Guides:
      - getting-started.md
      - designs.md
      - estimands.md
      - choosing.md
      - trust.md
      - reading.md
      - simulation.md
  - From elsewhere:
      - command-line.md
      - r.md
      - spark.md
  - Details:
      - reference.md
      - method.md
      - coverage.md
      - performance.md
      - changelog.md
      - development.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false  # the pages fetch nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette: {primary: blue grey, accent: deep orange}
extra_css: [assets/site.css]

hooks: [docs/.build/pages.py]
watch: [README.md, CHANGELOG.md]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/.build/docstrings.py]
            docstring_options: {warn_missing_types: false, returns_multiple_items: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 88
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
