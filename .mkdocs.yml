site_name: fepsa
theme: readthedocs
nav:
  - Getting started: index.md
  - Solving:
      - Choosing a method: choosing.md
      - Stating a problem: problems.md
      - Named outputs and limits: outputs.md
      - Named variables and choices: named.md
      - Fitting a model to data: fitting.md
      - Noisy functions: noise.md
      - Several objectives: pareto.md
      - What success means: success.md
      - Coming from DEAP, SciPy and NOMAD: coming-from.md
  - Composing operators:
      - Tutorial: tutorial.md
      - Population methods: evolution.md
      - Writing operators: operators.md
      - Hybrids: hybrids.md
  - Searching on simulators:
      - All the optima: multistart.md
      - External programs: programs.md
      - Two real simulators: simulators.md
      - Parallel runs: parallel.md
      - Resuming: resuming.md
      - Ask and tell: ask-tell.md
  - Comparing methods:
      - Islands and comparisons: studies.md
      - Figures and the report: plots.md
      - Where a population pays: population-or-pattern.md
      - The published methods: methods.md
      - The default method: default.md
      - Benchmarks: benchmarks.md
  - Reference:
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
