site_name: xcp
theme: readthedocs
use_directory_urls: false
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Tutorial: index.md
  - Which method: choosing.md
  - Beside other packages: comparison.md
  - Why was nothing found?: nothing.md
  - In a paper: citing.md
  - P-values: pvalues.md
  - Files, gaps and calendars: data.md
  - Pictures: pictures.md
  - Command line: commands.md
  - Scaling: scaling.md
  - Stores: stores.md
  - Methods:
      - Steps, bends and the table of changes: methods/mean.md
      - Sizes and known dates: methods/sizes.md
      - The model: methods/model.md
      - Changes of the seasonal cycle: methods/season.md
      - Changes beyond known drivers: methods/covariates.md
      - Changes that many series share: methods/pooling.md
      - Scales in space, and regions: methods/space.md
      - Correcting a station network: methods/homogenize.md
      - Trend and homogeneity tests: methods/classical.md
      - Changes in extremes: methods/extremes.md
      - Early warnings: methods/early-warning.md
      - Spectral detectors: methods/spectral.md
      - Wavelet detectors: methods/wavelets.md
      - Monitoring: methods/monitor.md
      - Stationarity: methods/stationarity.md
      - Segmentation: methods/segmentation.md
      - Singular spectrum analysis: methods/ssa.md
  - Glossary: glossary.md
  - Benchmarks: benchmarks.md
  - API: api.md
  - Adding a detector: extending.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            separate_signature: false
            docstring_options:
              warn_missing_types: false
