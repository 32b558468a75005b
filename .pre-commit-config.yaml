# The checks of .ci/run that take seconds. They use the tools of the `dev` extra, in the active
# environment, so that they never disagree with it about a version.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: system
        types_or: [python, jupyter]
      - id: mypy
        name: mypy
        entry: mypy sm_collin
        language: system
        files: ^sm_collin/
        pass_filenames: false
