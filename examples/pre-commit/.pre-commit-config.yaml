default_install_hook_types: [pre-commit, pre-merge-commit]
repos:
  - repo: local
    hooks:
      - id: codegen-check
        name: codegen check
        entry: codegen check --staged
        language: system
        pass_filenames: false
        always_run: true
