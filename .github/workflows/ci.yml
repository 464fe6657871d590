# Builds, tests and packs lockbuf for each platform. This workflow has not run yet.
name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - run: .ci/run
      - run: npm run test:install

  # Each addon is built and tested on its own platform. The oldest Ubuntu gives the widest range of glibc.
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, ubuntu-22.04-arm, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - run: npm test
      - uses: actions/upload-artifact@v4
        with:
          name: addon-${{ matrix.os }}
          path: native/*.node

  build-musl:
    runs-on: ubuntu-latest
    container: node:22-alpine
    steps:
      - run: apk add --no-cache build-base cargo git
      - uses: actions/checkout@v5
      - run: npm test -- tests/portable
      - uses: actions/upload-artifact@v4
        with:
          name: addon-musl
          path: native/*.node

  pack:
    needs: [build, build-musl]
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - uses: actions/download-artifact@v4
        with: { path: build/addons }
      - run: node scripts/pack.mjs build/addons
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: build/packages/*.tgz
