VERSION := $(shell sed -n 's/^const Version = "\(.*\)"/\1/p' server/server.go)
# Builds, tests and the linter share these, and so one set of compiled packages.
export CGO_ENABLED := 0
export GOFLAGS += -trimpath
PLATFORMS := linux-amd64 linux-arm64 darwin-amd64 darwin-arm64
LINT := go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
# Go's test cache cannot see the binary that the integration tests run, and the linter runs vet.
TEST := go test -count=1 -vet=off -timeout 20m
NFPM := go run github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0

.PHONY: build run pair test race lint docs bench dist clean

build:
	go build -o bin/lazuli ./cmd/lazuli

run: build
	bin/lazuli $(ARGS)

# A failover group of two with its etcd, to try. Ctrl-C ends it and removes its data.
pair: build
	deploy/try-pair.sh bin/lazuli

test: build
	LAZULI_BIN=$(CURDIR)/bin/lazuli $(TEST) ./...

# In the integration tests, it is the server that runs under the detector.
race: export GORACE := halt_on_error=1 atexit_sleep_ms=0
race:
	CGO_ENABLED=1 go build -race -o bin/lazuli-race ./cmd/lazuli
	CGO_ENABLED=1 $(TEST) -short -race $$(go list ./... | grep -v /integration)
	LAZULI_BIN=$(CURDIR)/bin/lazuli-race $(TEST) -short ./integration

lint:
	$(LINT) run ./...

# Rewrites the reference pages that are generated from the code.
docs:
	go test ./server ./server/internal/config ./server/internal/metrics -run Reference -update

bench: build
	LAZULI_BIN=$(CURDIR)/bin/lazuli go run ./integration/bench $(or $(ARGS),-chart docs/throughput.svg)

dist:
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
		name=lazuli-$(VERSION)-$$platform; \
		GOOS=$${platform%-*} GOARCH=$${platform#*-} go build -ldflags=-s -o dist/$$name/lazuli ./cmd/lazuli; \
		GOOS=$${platform%-*} GOARCH=$${platform#*-} deploy/licences.sh dist/$$name/licences; \
		cp -R README.md docs deploy dist/$$name; \
		tar -C dist -czf dist/$$name.tar.gz $$name; \
		case $$platform in linux-*) \
			VERSION=$(VERSION) ARCH=$${platform#*-} $(NFPM) package -f deploy/debian/nfpm.yaml -p deb -t dist;; \
		esac; \
		rm -r dist/$$name; \
	done

clean:
	rm -rf bin dist
