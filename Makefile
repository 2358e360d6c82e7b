VERSION := $(shell sed -n 's/^const Version = "\(.*\)"/\1/p' server/server.go)
# Builds, tests and the linter share these, and so one set of compiled packages.
export CGO_ENABLED := 0
export GOFLAGS += -trimpath
PLATFORMS := linux-amd64 linux-arm64 darwin-amd64 darwin-arm64
LINT := go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
NFPM := go run github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0

.PHONY: build run test race lint docs bench dist clean

build:
	go build -o bin/lazuli ./cmd/lazuli

run: build
	bin/lazuli $(ARGS)

# The integration tests run a binary that Go's test cache cannot see, hence -count=1.
test: build
	LAZULI_BIN=$(CURDIR)/bin/lazuli go test -count=1 ./...

race: export CGO_ENABLED := 1
race:
	go build -race -o bin/lazuli-race ./cmd/lazuli
	GORACE=halt_on_error=1 LAZULI_BIN=$(CURDIR)/bin/lazuli-race go test -race -short -count=1 ./...

lint:
	$(LINT) run ./...

# Rewrites the reference pages that are generated from the code.
docs:
	go test ./server ./server/internal/config ./server/internal/metrics -run Reference -update

bench: build
	LAZULI_BIN=$(CURDIR)/bin/lazuli go run ./integration/bench $(ARGS)

dist:
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
		name=lazuli-$(VERSION)-$$platform; \
		GOOS=$${platform%-*} GOARCH=$${platform#*-} go build -ldflags=-s -o dist/$$name/lazuli ./cmd/lazuli; \
		cp -R README.md docs deploy dist/$$name; \
		tar -C dist -czf dist/$$name.tar.gz $$name; \
		case $$platform in linux-*) \
			VERSION=$(VERSION) ARCH=$${platform#*-} $(NFPM) package -f deploy/debian/nfpm.yaml -p deb -t dist;; \
		esac; \
		rm -r dist/$$name; \
	done

clean:
	rm -rf bin dist
