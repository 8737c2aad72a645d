site_name: gpuvrp
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            heading_level: 3
nav:
  - index.md
  - Tutorials: [spreadsheet.md, replanning.md, first-objective.md, own-search.md]
  - Guides: [getting-started.md, recipes.md, roads.md, vroom.md, objectives.md, evaluator.md, exact.md, batches.md, gpu.md]
  - Reference: [tables.md, formats.md, api.md]
  - Background: [choosing.md, benchmarks.md, architecture.md, references.md]
