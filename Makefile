GOLANGCI_LINT ?= golangci-lint
TESTFLAGS     ?=
BENCHFLAGS    ?=
FUZZTIME      ?= 1m
VERSION       ?= $(patsubst v%,%,$(shell git describe --tags --always --dirty 2>/dev/null || echo devel))
BUILD          = CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$(VERSION)"
APIDIFF       ?= apidiff
# The commits that users' programs are written against.
RELEASED       = 3c01aa2 ba1456b
TARGETS        = linux_amd64 linux_arm64 darwin_amd64 darwin_arm64 windows_amd64

.PHONY: build install example test golden lint vet api fuzz bench dist clean

build:
	$(BUILD) -o bin/ ./cmd/regen

install:
	$(subst go build,go install,$(BUILD)) ./cmd/regen

# The example starts afresh each time: another Go would compile other bytes under its published versions.
example: build
	rm -rf example-site/dist example-site/public example-site/*.asc
	mkdir example-site/dist
	go run ./example-site/release example-site/dist
	bin/regen keygen -o example-site/private.asc --name "Example key"
	REGEN_SIGNING_KEY= REGEN_GPG_FINGERPRINT= bin/regen build -f example-site/regen.yaml --strict
	bin/regen verify example-site/public --key example-site/private.pub.asc --strict
	@echo "Browse it: bin/regen serve example-site/public"

# `make vet` runs vet, so this does not.
test:
	go test -vet=off -timeout 30m $(TESTFLAGS) ./...

golden:
	UPDATE_GOLDEN=1 go test -count=1 -run TestGolden ./generator/internal/...

lint:
	@test -z "$$(gofmt -l .)" || { gofmt -l .; echo "run gofmt -w ."; exit 1; }
	$(GOLANGCI_LINT) run ./...

vet:
	for os in linux darwin windows; do GOOS=$$os go build ./... && GOOS=$$os go vet ./... || exit 1; done

# apidiff exits with 0 whatever it finds, so any output fails.
api:
	@set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	for commit in $(RELEASED); do \
		old=$$work/$$commit; mkdir "$$old"; \
		git archive -o "$$old.tar" $$commit; tar -xf "$$old.tar" -C "$$old"; \
		for package in generator manifest signer; do \
			(cd "$$old" && $(APIDIFF) -w $$package.api ./$$package); \
			breaks=$$($(APIDIFF) -incompatible "$$old/$$package.api" ./$$package); \
			test -z "$$breaks" || { echo "$$package breaks the API of $$commit:"; echo "$$breaks"; exit 1; }; \
			echo "$$package keeps the API of $$commit"; \
		done; \
	done

fuzz:
	for dir in $$(grep -rl '^func Fuzz' --include='*_test.go' . | xargs -n1 dirname | sort -u); do \
		for target in $$(go test -list '^Fuzz' $$dir | grep '^Fuzz'); do \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x $$dir || exit 1; \
		done; \
	done

bench: build
	go run ./generator/internal/tools/bench -regen bin/regen $(BENCHFLAGS)

dist:
	rm -rf dist
	for target in $(TARGETS); do \
		name=regen_$(VERSION)_$$target; \
		GOOS=$${target%_*} GOARCH=$${target#*_} $(BUILD) -o dist/$$name/ ./cmd/regen || exit 1; \
		cp -R README.md docs dist/$$name/; \
	done
	go run ./generator/internal/tools/pack dist regen_$(VERSION)_checksums.txt

clean:
	rm -rf bin dist example-site/dist example-site/public example-site/*.asc
