name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 5 * * 1" # weekly, against pre-releases: we rely on other libraries' private names

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      # .ci/run tests the oldest libraries on python3.10, and the newest on the newest Python.
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.10
            3.13
      - run: bash .ci/run
        env:
          PRE: ${{ github.event_name == 'schedule' && '1' || '' }}
