//go:build !amd64 || purego

package dataplane

import "github.com/ccnxdp/ccnxdp/internal/frame"

const canScan = false

func (w *worker) scan(descs []frame.Desc) { w.scanNothing(descs) }
