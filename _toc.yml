format: jb-book
root: index
parts:
  - caption: The theory
    chapters:
      - file: setting
      - file: gaussian_equivalence
      - file: state_evolution
      - file: calibration
      - file: temperature_scaling
      - file: laplace_hessian
  - caption: Putting it to the test
    chapters:
      - file: audit
      - file: your_data
  - caption: Appendices
    chapters:
      - file: derivation
      - file: evidence
      - file: conditional_variance
      - file: other_levels
      - file: other_settings
      - file: numerical_methods
  - caption: Reference
    chapters:
      - file: notation
      - file: api
      - file: references
      - file: build_record
