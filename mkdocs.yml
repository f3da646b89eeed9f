site_name: mvcodec
site_description: A multi-view video codec (H.264/MVC) in Python
strict: true
use_directory_urls: false  # so that the pages also open from a folder, without a server

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Encode a rig:
      - The command line: usage.md
      - Footage and pictures: formats.md
      - The encoder: encoder.md
      - Rate control: rate-control.md
      - A whole film: long-footage.md
  - Convert a 3D file:
      - Containers and discs: containers.md
      - Decoding: decoding.md
      - Conformance and Blu-ray: conformance.md
  - Run an experiment:
      - Measuring: measuring.md
      - Try your own idea: extending.md
      - Results: results.md
      - Research tools: research-tools.md
      - Illumination: illumination.md
      - Depth: depth.md
      - Integral images: integral.md
  - Read the code:
      - The guided tour: tour.md
      - Architecture: architecture.md
      - Kernels: kernels.md
      - Looking inside: debugging.md
  - Reference:
      - The library: library.md
      - API: api.md
      - Stream format: stream-format.md
      - Research syntax: research-syntax.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_attribute_values: false
            show_if_no_docstring: true
            members_order: source
            heading_level: 3
