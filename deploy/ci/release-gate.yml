# A GitHub Actions workflow. Put it in .github/workflows/, and make the release job need `gate`.
# The daemon runs with --accept-events, and its settings say what "ready" means for the campaign.
name: Release gate
on:
  push:
    branches: [main]

permissions:
  contents: read

# Only the latest build is judged, so builds take turns.
concurrency: release-gate

jobs:
  gate:
    runs-on: ubuntu-latest  # It must be able to reach the daemon.
    timeout-minutes: 60
    env:
      CAMPAIGN: ${{ github.event.repository.name }}
      BUILD: ${{ github.run_number }}
      URLS: ${{ vars.SRGM_URLS }}  # Every instance, joined by commas.
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install srgm-stream
        env:
          PACKAGE: ${{ vars.SRGM_PACKAGE }}  # A wheel's URL, or git+https://... with a tag.
        run: pip install "$PACKAGE"
      # Your own tests, with their reports in reports/. A failed test must still be sent.
      - name: Test
        continue-on-error: true
        run: make test
      - name: Send this build's reports
        env:
          SRGM_HTTP__WRITE_TOKEN: ${{ secrets.SRGM_WRITE_TOKEN }}
        run: srgm-stream send reports/ --url "$URLS" --campaign "$CAMPAIGN" --build "$BUILD"
      # Exit 1 (not ready) and exit 3 (unknown or unreachable) both stop the release.
      - name: Ask for the verdict on this build
        env:
          WAIT: 1m
          SRGM_HTTP__TOKEN: ${{ secrets.SRGM_TOKEN }}
        run: srgm-stream gate --url "$URLS" --build "$BUILD" --wait "$WAIT" -- "$CAMPAIGN"
