name: CI
on:
  push:
    branches: [main]
  pull_request:
  workflow_call:
permissions:
  contents: read

jobs:
  suite:
    runs-on: ubuntu-24.04
    container:
      image: node:20-bookworm
      # The tests trace programs and mount a file system, and need an init process to reap orphans.
      options: --privileged --init
    steps:
      - uses: actions/checkout@v5
      - run: git config --system safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run

  build:
    runs-on: ubuntu-24.04
    outputs:
      bun: ${{ steps.versions.outputs.bun }}
    steps:
      - uses: actions/checkout@v5
      - run: npm run release
      - id: versions
        run: echo "bun=$(jq -r .dependencies.bun package.json)" >> "$GITHUB_OUTPUT"
      - uses: actions/upload-artifact@v5
        with:
          name: release
          path: release
          retention-days: 3

  native:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, binary: codegen-linux-x64 }
          - { runner: ubuntu-24.04-arm, binary: codegen-linux-arm64 }
          - { runner: macos-15-intel, binary: codegen-darwin-x64 }
          - { runner: macos-15, binary: codegen-darwin-arm64 }
          - { runner: windows-2025, binary: codegen-windows-x64.exe }
          - { runner: windows-11-arm, binary: codegen-windows-arm64.exe }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v6
        with: { name: release, path: release }
      - uses: oven-sh/setup-bun@v2
        with:
          bun-version: ${{ needs.build.outputs.bun }}
      - run: chmod +x release/codegen-*
        if: runner.os != 'Windows'
      - run: bun test --timeout 120000 ./test/platforms/native.ts
        env:
          CODEGEN_BINARY: ${{ github.workspace }}/release/${{ matrix.binary }}

  alpine:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, binary: codegen-linux-x64-musl }
          - { runner: ubuntu-24.04-arm, binary: codegen-linux-arm64-musl }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v6
        with: { name: release, path: release }
      - run: chmod +x release/codegen-*
      - run: >-
          docker run --init --volume "$PWD:/src" --workdir /src --env CODEGEN_BINARY "$IMAGE"
          sh -c "apk add git curl libstdc++ && bun test --timeout 120000 ./test/platforms/native.ts"
        env:
          CODEGEN_BINARY: /src/release/${{ matrix.binary }}
          IMAGE: oven/bun:${{ needs.build.outputs.bun }}-alpine
