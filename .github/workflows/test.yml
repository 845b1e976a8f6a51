name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    # Debian, whose Chromium and PostgreSQL .ci/run installs. `--init` reaps the processes that tests kill.
    container:
      image: python:3.11-bookworm
      options: --init --shm-size=1g
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      # Unlike .ci/run, this asks PyTorch's own index for the CPU build.
      - run: make install
      - run: .ci/run
