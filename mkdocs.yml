site_name: wk-env
site_description: Caching when slots cost different amounts to refill
strict: true
use_directory_urls: false # so that the site works from a folder, without a server

theme:
  name: readthedocs
  highlightjs: false # It would be fetched from the network.

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 2
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - index.md
  - Benchmark an RL algorithm:
      - solved.md
      - benchmark.md
      - environment.md
      - agents.md
  - Study a cache:
      - tutorial.md
      - memory-and-flash.md
      - evaluation.md
  - Work on the theory:
      - optimum.md
      - worst-case.md
      - paper.md
  - Reference:
      - baselines.md
      - training.md
      - observations.md
      - integration.md
      - workloads.md
      - traces.md
      - untidy-files.md
      - side-information.md
      - outputs.md
      - results.md
      - speed.md
      - experiments.md
      - proofs.md
      - solvers.md
      - extending.md
      - architecture.md
      - api.md
