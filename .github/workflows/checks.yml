name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        targets:
          - check docs demo
          - test
          - test-slow
          - test-bounds
          - test-isolated
          - test-other-versions
          - test-lowest
          - test-install
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # the tests run the last release's manual
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make ${{ matrix.targets }}
