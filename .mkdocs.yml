site_name: fepsa
theme: readthedocs
nav:
  - Getting started: index.md
  - Tutorials:
      - Compose an operator: tutorials/operator.md
      - Search a simulator globally: tutorials/simulator.md
      - Compare population with pattern search: tutorials/comparison.md
  - How to:
      - Choose a method: how-to/choosing.md
      - State a problem: how-to/problems.md
      - Name variables and choices: how-to/named.md
      - Name outputs and limits: how-to/outputs.md
      - Fit a model to data: how-to/fitting.md
      - Handle noise: how-to/noise.md
      - Trade off several objectives: how-to/pareto.md
      # on simulators
      - Find all the optima: how-to/multistart.md
      - Run an external program: how-to/programs.md
      - Evaluate in parallel: how-to/parallel.md
      - Resume a run: how-to/resuming.md
      - Ask and tell: how-to/ask-tell.md
      # in research
      - Write an operator: how-to/operators.md
      - Build a population method: how-to/evolution.md
      - Combine methods: how-to/hybrids.md
      - Come from DEAP, SciPy or NOMAD: how-to/coming-from.md
      # in comparisons
      - Compare methods: how-to/studies.md
      - Draw figures: how-to/plots.md
  - Methods:
      - The default: methods/default.md
      - The published methods: methods/published.md
      - What success means: methods/success.md
      - Benchmarks: methods/benchmarks.md
  - Reference:
      - Glossary: reference/glossary.md
      - Commands and files: reference/files.md
      - API: reference/api.md
  - The project:
      - Architecture: project/architecture.md
      - Contributing: project/contributing.md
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
            show_root_full_path: false
