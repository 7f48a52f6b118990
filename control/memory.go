package control

import (
	"runtime"
	"runtime/debug"
)

// manyRoutes is the size of a change or a listing after which its memory is given back at once. An
// idle router makes so little garbage that the runtime would keep it for minutes.
const manyRoutes = 10_000

func releaseMemory() {
	runtime.GC() // what a sync.Pool holds, such as bbolt's pages, outlives one collection
	debug.FreeOSMemory()
}

// tidyAfter gives back the memory of a change of this many routes. It needs r.mu.
func (r *router) tidyAfter(routes int) {
	if routes >= manyRoutes {
		r.store.Rest()
		releaseMemory()
	}
}
