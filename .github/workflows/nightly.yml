name: nightly

on:
  schedule:
    - cron: "17 1 * * *"
  workflow_dispatch:
    inputs:
      time:
        description: Each shard's time
        default: 60m

permissions:
  contents: read

concurrency:
  group: nightly

jobs:
  # One seed for all shards, even those that start after midnight.
  seed:
    runs-on: ubuntu-24.04
    outputs:
      seed: ${{ steps.date.outputs.seed }}
    steps:
      - id: date
        run: echo "seed=$(date -u +%Y%m%d)" >> "$GITHUB_OUTPUT"

  shard:
    needs: seed
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
        shard: [1, 2]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 350
    steps:
      - uses: actions/checkout@v4
      - run: cargo build --release --locked --bin lurcher
      - name: Run the shard
        env:
          SEED: ${{ needs.seed.outputs.seed }}
          TIME: ${{ inputs.time || '60m' }}
        run: >
          target/release/lurcher campaign campaigns/nightly.toml
          --shard ${{ matrix.shard }}/2 --seed "$SEED" --time "$TIME" --out shards
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: shard-${{ matrix.runner }}-${{ matrix.shard }}
          path: shards
          overwrite: true
          retention-days: 14

  # It runs however the shards ended, and fails if any of them or either architecture is missing.
  report:
    needs: shard
    if: ${{ !cancelled() }}
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: cargo build --release --locked --bin lurcher
      - uses: actions/download-artifact@v4
        with:
          pattern: shard-*
          path: shards
      - name: Merge the shards
        run: |
          mkdir -p shards
          target/release/lurcher report shards --expect x86_64,aarch64 --out report
      - name: Show the summary
        if: always()
        run: sed 's/^/    /' report/summary.txt >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: report
          path: report
          overwrite: true
