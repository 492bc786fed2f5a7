format: jb-book
root: chapters/intro
parts:
  - caption: A primer
    chapters:
      - file: chapters/primer
      - file: chapters/primer-r0
      - file: chapters/primer-stability
      - file: chapters/primer-lyapunov
      - file: chapters/primer-bifurcation
      - file: chapters/primer-sensitivity
      - file: chapters/primer-measuring
  - caption: Five papers
    chapters:
      - file: chapters/inaba2003
      - file: chapters/tilahun2017
      - file: chapters/abboubakar2016
      - file: chapters/chitnis2006
      - file: chapters/kamgang2019
  - caption: Across and beyond the papers
    chapters:
      - file: chapters/comparison
      - file: chapters/seasons
      - file: chapters/ages-and-places
      - file: chapters/control
      - file: chapters/data
      - file: chapters/your-model
      - file: chapters/ledger
        sections:
          - file: chapters/errata/inaba2003
          - file: chapters/errata/tilahun2017
          - file: chapters/errata/abboubakar2016
          - file: chapters/errata/chitnis2006
          - file: chapters/errata/kamgang2019
  - caption: Reference
    chapters:
      - file: chapters/glossary
      - file: docs/model-file
      - file: docs/tables
      - file: docs/sbml
      - file: docs/latex
      - file: docs/command-line
      - file: docs/refereeing
      - file: docs/api
      - file: docs/results
      - file: docs/explorer
      - file: docs/methods
      - file: docs/simulation
      - file: docs/periodic
      - file: docs/control
      - file: docs/fitting
      - file: docs/proofs
      - file: docs/global-stability
      - file: docs/certificates
      - file: docs/benchmarks
      - file: docs/adding-a-paper
      - file: docs/architecture
      - file: docs/publishing
      - file: chapters/bibliography
