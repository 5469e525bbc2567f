CODEGEN ?= codegen

app: src/main.c gen/main/table.c
	$(CC) -o $@ $^

# make calls codegen only if something that it observed has changed.
.codegen/stamp.d:
	$(CODEGEN) generate --depfile $@
include .codegen/stamp.d

# The plain way: always ask codegen.
.PHONY: generate
generate:
	$(CODEGEN) generate
