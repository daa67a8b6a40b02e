name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  # Without this index, pip would take a CUDA build of torch of several GB.
  TORCH_INDEX: https://download.pytorch.org/whl/cpu

jobs:
  make:
    name: make ${{ matrix.target }} on Python ${{ matrix.python }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11"]
        target: [lint, docs, test, test-slow, test-ray, dist]
        include:
          - { python: "3.12", target: test }
          - { python: "3.13", target: test }
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: make ${{ matrix.target }} PYTHON=python
