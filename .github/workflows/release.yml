# On a version tag: test, build every target, start each where a runner can, and publish the archives.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    # Debian has the programs that the tests need, as packages.
    container: node:22-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with: { go-version: stable, cache: false }
      - run: .ci/run
      - run: npx -y deno@2.9.6 task release --tag "$GITHUB_REF_NAME"
      - uses: actions/upload-artifact@v4
        with: { name: release, path: dist/release }

  start:
    needs: build
    strategy:
      matrix:
        include:
          - { runner: ubuntu-latest, archive: linux-x64.tar.gz }
          - { runner: ubuntu-24.04-arm, archive: linux-arm64.tar.gz }
          - { runner: macos-latest, archive: macos-arm64.tar.gz }
          - { runner: windows-latest, archive: windows-x64.zip }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 5
    steps:
      - uses: actions/download-artifact@v4
        with: { name: release }
      - shell: bash
        env:
          ARCHIVE: ${{ matrix.archive }}
        run: |
          case "$ARCHIVE" in
            *.zip) unzip -q natter-*-"$ARCHIVE" ;;
            *) tar -xzf natter-*-"$ARCHIVE" ;;
          esac
          cd natter-*/
          ./natter -a 127.0.0.1 -js -sd data -m 8222 &
          until ./natter --healthcheck -a 127.0.0.1 -m 8222; do sleep 1; done
          kill $!

  publish:
    needs: start
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with: { name: release }
      - env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes natter-* SHA256SUMS
