CODEGEN ?= codegen

app: src/main.c gen/main/table.c
	$(CC) -o $@ $^

# make calls codegen only if something that it observed has changed.
.codegen/stamp.d:
	$(CODEGEN) generate --depfile $@

# make remakes an included file before any goal, even under -n and -q.
flags := $(firstword -$(MAKEFLAGS))
ifeq ($(filter clean,$(MAKECMDGOALS))$(findstring n,$(flags))$(findstring q,$(flags)),)
include .codegen/stamp.d
else
.PHONY: .codegen/stamp.d
gen/main/table.c: .codegen/stamp.d ;
endif

.PHONY: clean
clean:
	rm -f app
	$(CODEGEN) clean

# The plain way: always ask codegen.
.PHONY: generate
generate:
	$(CODEGEN) generate
