name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read
  pull-requests: write

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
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
