name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  linux:
    name: Linux, with every tool and the linters
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/setup-node@v4
        with:
          node-version: "20"
      - name: Install the programs that the tests compare with
        run: |
          sudo apt-get update -qq
          sudo apt-get install -qq -y --no-install-recommends yaz idzebra-2.0
      - run: .ci/run
        env:
          REQUIRE_PUBLIC_DATA: "false" # The public samples are not in the repository.

  desktop:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: macOS, os: macos-latest, demo: scripts/demo, test: scripts/test }
          - { name: Windows, os: windows-latest, demo: scripts\demo.cmd, test: scripts\test.cmd }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - uses: actions/setup-node@v4
        with:
          node-version: "20"
      - run: ${{ matrix.demo }}
      - run: ${{ matrix.test }} --numprocesses auto --dist loadfile
        env:
          CI: "false" # YAZ, Zebra and Chromium are not installed here, so their tests are skipped.
