VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
BUILD := CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.linkedVersion=$(VERSION)"

.PHONY: build demo test bench lint generate clean

build:
	$(BUILD) -o bin/ccnxdp ./cmd/ccnxdp

demo: build
	bin/ccnxdp demo

# The race detector needs a C compiler. Without one the tests run without it.
test:
	go test $(if $(filter 1,$(shell go env CGO_ENABLED)),-race) ./...

lint:
	test -z "$$(gofmt -l .)" || { gofmt -d .; exit 1; }
	golangci-lint run ./...

# Compiles the XDP program anew. It needs clang, llvm and libbpf's headers.
generate:
	go generate ./bpf

clean:
	rm -rf bin dist
