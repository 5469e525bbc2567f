name: generated files
on: [push, pull_request]
jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: npm install --global "${{ vars.CODEGEN_PACKAGE }}"
      - run: codegen check
