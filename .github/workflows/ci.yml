name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  ECGFUSE_DATA: ${{ github.workspace }}/build/records

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    permissions:
      contents: read
      pull-requests: write
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      # The default build brings CUDA, which would fill half of the runner's disk.
      - name: Install PyTorch's CPU build
        run: |
          python -m venv .venv
          .venv/bin/python -m pip install --quiet --index-url https://download.pytorch.org/whl/cpu \
            $(grep -oE '^torch(vision)?==[0-9.]+' constraints.txt)
      - run: make install
      - id: records
        uses: actions/cache/restore@v5
        with:
          path: build/records
          key: records-${{ hashFiles('.ci/fetch_records.py') }}
          enableCrossOsArchive: true
      # Saved at once, so that a failing test does not cost the publisher another download.
      - name: Fetch real records
        if: steps.records.outputs.cache-hit != 'true'
        run: .venv/bin/python .ci/fetch_records.py
      - if: steps.records.outputs.cache-hit != 'true'
        uses: actions/cache/save@v5
        with:
          path: build/records
          key: ${{ steps.records.outputs.cache-primary-key }}
          enableCrossOsArchive: true
      - run: bash .ci/run
        env:
          METRICS_BASE: ${{ github.event.pull_request.base.sha || 'HEAD' }}
      - name: Show the metric diff
        if: ${{ !cancelled() && hashFiles('build/metrics-diff.md') != '' }}
        run: |
          { echo "### Demo metrics (simulated data): what changed"; echo; cat build/metrics-diff.md; } > build/comment.md
          cat build/comment.md >> "$GITHUB_STEP_SUMMARY"
      # A fork's token cannot comment, so there the table is in the run's summary only.
      - name: Comment on the pull request
        if: ${{ !cancelled() && hashFiles('build/comment.md') != '' && github.event.pull_request.head.repo.full_name == github.repository }}
        run: gh pr comment "$NUMBER" --body-file build/comment.md --edit-last --create-if-none
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}

  quick:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install OpenMP for XGBoost
        if: runner.os == 'macOS'
        run: brew install libomp
      - run: python -m pip install --quiet --prefer-binary --constraint constraints.txt --editable ".[dev]"
      # Until the job above has filled the cache, the tests of real records are skipped here.
      - uses: actions/cache/restore@v5
        with:
          path: build/records
          key: records-${{ hashFiles('.ci/fetch_records.py') }}
          enableCrossOsArchive: true
      - run: python -m pytest -m "not slow" -n 2 --dist loadfile
        env:
          ECGFUSE_DEVICE: cpu
          OMP_NUM_THREADS: "1"
          PYTHONUTF8: "1"
