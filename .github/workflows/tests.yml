name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    env:
      OMP_NUM_THREADS: "1"
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - name: Run the README's test command
        # With CI set, a test fails if it lacks the recordings or torch. Here it must skip, as it
        # does for a reader of the README.
        run: |
          command="$(grep -m1 '^python3 -m venv.*pytest' README.md)"
          env -u CI bash -ec "$command"
