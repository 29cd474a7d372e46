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

  laptops:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: macos-latest, python: "3.11"}
          - {os: windows-latest, python: "3.11"}
          - {os: ubuntu-latest, python: "3.x"}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install . pytest
      - run: eisim train district --steps 20000 --out runs/first
      - run: eisim evaluate runs/first --episodes 8 --baselines random
      - run: eisim replay runs/first random
      - run: pytest -q tests/games tests/interface/test_stored.py
