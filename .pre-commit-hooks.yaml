# pre-commit before 3.2 knows the stages only by these names, which later versions still accept.
- id: codegen-check
  name: codegen check
  description: Fails if the commit's generated files are out of date.
  entry: codegen check --staged
  language: system
  pass_filenames: false
  always_run: true
  stages: [commit, merge-commit, manual]
  require_serial: true

- id: codegen-generate
  name: codegen generate
  description: Brings generated files up to date, and fails if that changed any.
  entry: codegen generate --fail-on-change
  language: system
  pass_filenames: false
  always_run: true
  stages: [commit, merge-commit, manual]
  require_serial: true
