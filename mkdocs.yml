# `make docs` builds this site in build/docs. tools/manual.py adds the pages that are not in docs/.
site_name: mwave
site_description: Open FPGA hardware that removes the M-wave from EMG in real time
site_dir: build/docs
use_directory_urls: false  # So that the pages also open straight from the disk.

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The theme's fonts would come from another site.
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - sane_lists
  - toc:
      permalink: true

hooks: [tools/manual.py, tools/tables.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [tools/docstrings.py]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_", "!^elaborate$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - commands.md
      - glossary.md
  - With a recording:
      - recordings.md
      - python.md
      - methods.md
      - pulses.md
      - framer.md
      - evoked.md
      - study.md
      - velocity.md
      - denoise.md
      - intent.md
  - With a person to stimulate:
      - safety.md
      - selftest.md
      - bench.md
      - protocols.md
      - loop.md
  - With an FPGA design:
      - verilog.md
      - float.md
      - architecture.md
      - performance.md
      - boards.md
      - channels.md
      - link.md
      - extending.md
  - Reference:
      - flags.md
      - settings.md
      - registers.md
      - api-python.md
      - api-hardware.md
      - references.md
      - licence.md
