site_name: sparsense
site_description: Compressive sensing with nothing to tune and a proof with every convex answer
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            members_order: alphabetical
            separate_signature: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - Start: index.md
  - Guides:
      - choosing.md
      - certificates.md
      - migrating.md
      - command.md
      - files.md
      - limits.md
  - Plan, audit, recover, verify:
      - plan.md
      - audit.md
      - recover.md
      - verify.md
  - Jobs:
      - mri.md
      - imaging.md
      - spectrum.md
      - filling.md
      - nmr.md
      - regression.md
      - low-rank.md
      - one-bit.md
      - phase-retrieval.md
      - applications.md
  - Solvers:
      - programs.md
      - methods.md
      - more-programs.md
      - total-variation.md
      - greedy.md
      - beyond-l1.md
      - exact.md
      - expanders.md
      - estimators.md
  - Matrices and bases:
      - operators.md
      - dictionaries.md
      - compressibility.md
      - sensing.md
      - matrix-properties.md
  - Research:
      - experiments.md
      - scaling.md
      - reproductions.md
      - works.md
      - benchmarks.md
  - Reference:
      - reference/top.md
      - reference/operators.md
      - reference/sensing.md
      - reference/analysis.md
      - reference/applications.md
      - reference/files.md
