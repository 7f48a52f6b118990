//go:build !(amd64 || arm64) || purego

package mem

func prefetch(*uintptr, int) {}

func prefetchToWrite(*uintptr, int) {}
