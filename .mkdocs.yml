site_name: sigsym
site_description: A symbolic workbench for pricing and hedging derivatives with path signatures
docs_dir: docs
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light}

hooks: [docs/hooks/maths.py, docs/hooks/notebooks.py, docs/hooks/prompts.py]
extra_css: [hooks/manual.css]

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/identity.md
      - tutorials/derive.md
      - tutorials/constrained.md
      - tutorials/position.md
      - tutorials/ticket.md
  - Basics:
      - concepts.md
      - command-line.md
  - Symbols:
      - algebra.md
      - identities.md
      - closed-forms.md
      - variance-optimal.md
      - programs.md
  - Hedges:
      - hedging.md
      - policies.md
      - semi-static.md
      - desk.md
      - payoffs.md
      - models.md
      - saved-hedges.md
  - Markets:
      - market-data.md
      - real-prices.md
      - calibration.md
      - implied.md
      - bounds.md
  - Scale:
      - performance.md
      - cluster.md
      - limits.md
  - Notebooks:
      - notebooks/1-words-and-identities.md
      - notebooks/2-closed-forms.md
      - notebooks/3-constrained-hedges.md
      - notebooks/4-the-paper.md
      - notebooks/5-real-prices.md
      - notebooks/6-variance-swap.md
  - Reference:
      - paper.md
      - architecture.md
      - api.md
      - upgrading.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/name:pymdownx.superfences.fence_div_format
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              warn_missing_types: false
            docstring_section_style: list
            extensions: [docs/fence_examples.py]
            filters:
              - "!^_"
              # Members that only the library's own modules call.
              - "!^(adapt|beside|channels|checked|claim|conditions|enforce|holdings|loosened|on_paths)$"
              - "!^(needs_speed|priced|prices_by_indifference|remember|trusted|written)$"
              - "!^(calendar|draws|names|observations|origin|resumed|unstated|valuation)$"
            heading_level: 3
            line_length: 76
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
