# Runs tests/electron in the official binary of the `electron` package. This workflow has not run yet.
name: Electron

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run: { shell: bash }
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
      - uses: actions/setup-node@a0853c24544627f65ddf259abe73b1d18a591444 # v5.0.0
        with: { node-version: 22 }
      - run: npm run build
      # Naming the binary makes its absence a failure, not a skip.
      - name: Fetch Electron
        run: |
          npx --no install-electron
          echo "ELECTRON=$(node -p 'require("electron")')" >> "$GITHUB_ENV"
      # Ubuntu denies user namespaces to programs that it does not know, so Chromium needs its setuid helper.
      - name: Set up Chromium's sandbox
        if: runner.os == 'Linux'
        run: |
          sudo chown root node_modules/electron/dist/chrome-sandbox
          sudo chmod 4755 node_modules/electron/dist/chrome-sandbox
      - name: Install a keychain, dialogs, and another program that pastes
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends dbus gcr pinentry-gnome3 pinentry-qt gnome-keyring libsecret-tools xclip xdotool xvfb
      - run: npm run test:electron
