name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      # The frozen files in tests/compatibility must keep their bytes.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install Qt's libraries and Xvfb
        if: runner.os == 'Linux'
        run: sudo python3 -B -c "import environment; environment.prepare_display()"
        working-directory: scripts
      - name: Install OpenGL
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
      - run: python scripts/test.py
      - if: runner.os == 'Linux' && matrix.python == '3.11'
        run: python scripts/check_lowest.py
