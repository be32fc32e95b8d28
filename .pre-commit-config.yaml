# The same checks as CI's, from the environment that scripts/test keeps, so that both have the same versions of the tools.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the import rules
        entry: scripts/test lint
        language: script
        files: \.py$|^pyproject\.toml$
        pass_filenames: false
