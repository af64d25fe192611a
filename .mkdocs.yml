site_name: fepsa
theme: readthedocs
nav:
  - Getting started: index.md
  - Tutorial for researchers: tutorial.md
  - Choosing a method: choosing.md
  - Stating a problem: problems.md
  - Named variables and choices: named.md
  - Noisy functions: noise.md
  - Several objectives: pareto.md
  - What success means: success.md
  - Parallel runs: parallel.md
  - Resuming: resuming.md
  - External programs: programs.md
  - Two real simulators: simulators.md
  - All the optima: multistart.md
  - Islands, comparisons and plots: studies.md
  - Population methods: evolution.md
  - Writing operators: operators.md
  - Coming from DEAP, SciPy and NOMAD: coming-from.md
  - The default method: default.md
  - The published methods: methods.md
  - Benchmarks: benchmarks.md
  - Architecture: architecture.md
  - API reference: api.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            show_root_heading: true
            show_source: false
