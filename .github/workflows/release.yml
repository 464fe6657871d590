# Publishes a tag. This workflow has not run yet. Each action is pinned to the commit of the tag beside it.
#
# npm lets a workflow publish only a package that exists already. So the first release is made by hand: download the
# `packages` artifact of CI, and `npm publish --access public` each tarball, lockbuf's own last. Then name this
# workflow, with the environment `npm`, as the trusted publisher in each package's settings.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  ci:
    uses: ./.github/workflows/ci.yml

  audit:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
      - uses: actions/setup-node@a0853c24544627f65ddf259abe73b1d18a591444 # v5.0.0
        with: { node-version: 24 }
      - name: Check that the tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node --print 'require("./package.json").version')"
      - run: cargo install --locked cargo-deny@0.19.0
      - run: node scripts/deny.mjs advisories
      - run: mkdir build && node scripts/sbom.mjs > build/lockbuf.cdx.json
      - uses: actions/upload-artifact@ea165f8d65b6e75b540449e92b4886f43607fa02 # v4.6.2
        with:
          name: sbom
          path: build/lockbuf.cdx.json

  # The only job that may publish. It runs none of the project's code or dependencies.
  publish:
    needs: [ci, audit]
    runs-on: ubuntu-latest
    environment: npm
    permissions:
      id-token: write
    steps:
      - uses: actions/setup-node@a0853c24544627f65ddf259abe73b1d18a591444 # v5.0.0
        with: { node-version: 24 }
      - uses: actions/download-artifact@d3f86a106a0bac45b974a628896c90dbdf5c8093 # v4.3.0
        with: { name: packages, path: packages }
      - name: Publish the addons, and then the package that names them
        run: |
          for tarball in ./packages/lockbuf-[a-z]*.tgz ./packages/lockbuf-[0-9]*.tgz; do
            npm publish --provenance --access public "$tarball"
          done
