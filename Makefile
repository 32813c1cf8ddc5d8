GO        ?= go
LINT      ?= golangci-lint
TESTFLAGS ?=
PACKAGES  ?= ./...
FUZZTIME  ?= 30s
PREFIX    ?= /usr/local

.PHONY: build install uninstall deb release demo test lint fuzz bench soak

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/ldapd ./cmd/ldapd

# Built only when out of date, so that `sudo make install` needs no Go.
bin/ldapd: go.mod $(shell find backend cmd internal rules -type f ! -name '*_test.go')
	$(MAKE) build

install: bin/ldapd
install uninstall:
	deploy/install.sh $@ "$(DESTDIR)$(PREFIX)"

deb release: bin/ldapd
	GO="$(GO)" deploy/$@.sh

demo: build
	bin/ldapd demo

# Tests whose server is not installed are skipped, and note that in LAB_SKIPPED.
test: export LAB_SKIPPED = $(CURDIR)/bin/skipped
# With the race detector, every command that a test runs would otherwise sleep for a second as it ends.
test: export GORACE = atexit_sleep_ms=0
test:
	@mkdir -p bin && rm -f "$$LAB_SKIPPED"
	$(GO) test -count=1 -timeout 20m $(TESTFLAGS) $(PACKAGES)
	@if [ -s "$$LAB_SKIPPED" ]; then \
		echo "Left out these tests against real programs (count, reason):"; sort "$$LAB_SKIPPED" | uniq -c; \
	fi

lint:
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "needs gofmt: $$unformatted"; exit 1; }
	$(GO) vet ./...
	$(LINT) run ./...

# Go fuzzes one target at a time, and by default may spend a minute shrinking each new input.
fuzz:
	@grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | while IFS=': ' read -r file _ target; do \
		$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1s "$$(dirname "$$file")" || exit 1; \
	done

# Ten minutes unless SOAKFLAGS says otherwise, such as -duration 2m.
soak:
	$(GO) run ./test/soak $(SOAKFLAGS)

bench:
	$(GO) run ./bench $(BENCHFLAGS)
