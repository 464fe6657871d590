# Builds, tests and packs lockbuf for each platform. This workflow has not run yet.
name: CI

on:
  push:
    branches: ["**"]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
      - uses: actions/setup-node@a0853c24544627f65ddf259abe73b1d18a591444 # v5.0.0
        with: { node-version: 22 }
      - run: .ci/run
      - run: npm run test:install

  # Each addon is built and tested on its own platform.
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest, windows-11-arm]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
      - uses: actions/setup-node@a0853c24544627f65ddf259abe73b1d18a591444 # v5.0.0
        with: { node-version: 22 }
      # `npm test` alone would make a quick build, which is not for shipping.
      - run: npm run build
      - if: runner.os == 'Linux'
        run: node scripts/glibc.mjs --relink
      # The runner is thrown away, so tests may use its keychain and its clipboard.
      - run: npm test
        env: { LOCKBUF_DISPOSABLE_DESKTOP: 1 }
      - uses: actions/upload-artifact@ea165f8d65b6e75b540449e92b4886f43607fa02 # v4.6.2
        with:
          name: addon-${{ matrix.os }}
          path: native/*.node

  # Through docker, because actions do not run inside an Alpine container on arm64.
  build-musl:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
      - run: >
          docker run --rm --ulimit memlock=-1 --volume "$PWD:/lockbuf" --workdir /lockbuf node:22-alpine
          sh -c "apk add --no-cache build-base cargo && npm run build && npm test -- tests/portable"
      - uses: actions/upload-artifact@ea165f8d65b6e75b540449e92b4886f43607fa02 # v4.6.2
        with:
          name: addon-musl-${{ matrix.os }}
          path: native/*.node

  pack:
    needs: [build, build-musl]
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
      - uses: actions/setup-node@a0853c24544627f65ddf259abe73b1d18a591444 # v5.0.0
        with: { node-version: 22 }
      - uses: actions/download-artifact@d3f86a106a0bac45b974a628896c90dbdf5c8093 # v4.3.0
        with: { path: build/addons }
      - run: node scripts/glibc.mjs build/addons/*/lockbuf.linux-*-gnu.node build/addons/*/lockbuf_desktop.linux-*-gnu.node
      - run: node scripts/pack.mjs build/addons
      - uses: actions/upload-artifact@ea165f8d65b6e75b540449e92b4886f43607fa02 # v4.6.2
        with:
          name: packages
          path: build/packages/*.tgz
