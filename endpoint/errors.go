package endpoint

import (
	"errors"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// ReturnError is an Interest Return. A consumer gets one wrapped in the name asked for, and a
// [Handler] returns one to send it.
type ReturnError ccnx.ReturnCode

// The error for each return code, for [errors.Is].
const (
	ErrNoRoute         = ReturnError(ccnx.ReturnNoRoute)
	ErrHopLimit        = ReturnError(ccnx.ReturnHopLimit)
	ErrNoResources     = ReturnError(ccnx.ReturnNoResources)
	ErrPathError       = ReturnError(ccnx.ReturnPathError)
	ErrProhibited      = ReturnError(ccnx.ReturnProhibited)
	ErrCongested       = ReturnError(ccnx.ReturnCongested)
	ErrMTUTooLarge     = ReturnError(ccnx.ReturnMTUTooLarge)
	ErrUnsupportedHash = ReturnError(ccnx.ReturnUnsupportedHash)
	ErrMalformed       = ReturnError(ccnx.ReturnMalformed)
)

func (e ReturnError) Error() string { return ccnx.ReturnCode(e).String() }

// passing reports whether the same Interest may well succeed a moment later.
func (e ReturnError) passing() bool { return e == ErrCongested || e == ErrNoResources }

// Other reasons for which a fetch fails. A validator that does not verify gives an error of package
// validation, and a broken manifest one of package ccnx or flic.
var (
	ErrTimeout      = errors.New("timed out")
	ErrUntrusted    = errors.New("untrusted key")
	ErrLimit        = errors.New("over a limit")
	ErrInconsistent = errors.New("the parts do not fit together")
)
