site_name: volpde
site_description: Volatility derivatives priced and risk-managed by PDE, to a stated tolerance
strict: true
hooks: [scripts/manual/hooks.py]
watch: [CHANGELOG.md]

theme:
  name: material
  font: false  # web fonts would need the network
  icon: {logo: material/chart-bell-curve-cumulative}
  palette: {primary: blue grey, accent: deep orange}
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]
extra: {generator: false}
extra_css: [style.css]
use_directory_urls: false  # so that the pages also open as files

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

plugins:
  - search:
      # Also split keys such as model.sigma_v, so that each part is found.
      separator: '[\s\-,:!=\[\]()"/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/manual/docstrings.py]
            docstring_style: numpy
            # The fields of a record are its parameters, though no __init__ names them.
            docstring_options: {warn_unknown_params: false}
            docstring_section_style: list
            heading_level: 2
            filters:
              - '!^_'
              # What only the engines call.
              - '!^(accrual|legs|paying|under|drift_path|refuse_faults|chosen_strikes)$'
              - '!^(apply_directions|cayley_transform|strang_loop|sweep)$'
            inherited_members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            line_length: 90

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - How to:
      - how-to/marking.md
      - how-to/calibration.md
      - how-to/validation.md
      - how-to/surfaces.md
      - how-to/plots.md
      - how-to/books.md
      - how-to/vix.md
      - how-to/hedging.md
      - how-to/estimation.md
      - how-to/risk-premium.md
      - how-to/own-equation.md
  - Methods:
      - methods/pde.md
      - methods/stepped.md
      - methods/modes.md
      - methods/risk.md
      - methods/transform.md
      - methods/monte-carlo.md
      - performance.md
      - reproduction.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/configs.md
      - reference/models.md
      - reference/contracts.md
      - reference/results.md
      - reference/dates.md
      - reference/files.md
      - reference/closes.md
      - reference/chains.md
      - reference/schemes.md
      - Python API:
          - reference/api/volpde.md
          - reference/api/grids.md
          - reference/api/schemes.md
          - reference/api/market.md
          - reference/api/hedging.md
          - reference/api/studies.md
          - reference/api/estimation.md
          - reference/api/plots.md
          - reference/api/extension.md
  - Project:
      - contributing.md
      - changelog.md
