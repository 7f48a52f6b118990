package ccnx_test

import (
	"math"
	"testing"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

func TestTimeCodes(t *testing.T) {
	// RFC 9510 appendix A.
	for code, seconds := range map[ccnx.TimeCode]float64{0: 0, 1: 0.0078125, 4: 0.03125, 8: 0.0625, 0x15: 0.203125, 0x28: 1, 0x30: 2, 0xF8: 67108864, 0xFF: 125829120} {
		if got := code.Duration().Seconds(); got != seconds {
			t.Errorf("0x%02x is %v s, want %v", code, got, seconds)
		}
	}
	for code := ccnx.TimeCode(255); code > 0; code-- {
		if d := code.Duration(); ccnx.NewTimeCode(d) != code || ccnx.NewTimeCode(d-1) != code-1 {
			t.Errorf("times around 0x%02x are not rounded down", code)
		}
	}
	if ccnx.NewTimeCode(math.MaxInt64) != 0xFF || ccnx.NewTimeCode(-time.Second) != 0 {
		t.Error("times out of range are not clamped")
	}
	object := ccnx.Object{HopByHop: []ccnx.TLV{ccnx.NewTimeCode(time.Second).Header(ccnx.TLVCacheTime)}}
	if code, ok := decoded(t, &object).TimeCode(ccnx.TLVCacheTime); !ok || code != 0x28 {
		t.Errorf("the header reads as 0x%02x, %v", code, ok)
	}
	interest := ccnx.Interest{Name: nameA, Lifetime: 40 * time.Millisecond}
	if _, ok := decoded(t, &interest).TimeCode(ccnx.TLVLifetime); ok {
		t.Error("a short lifetime in milliseconds reads as a time code")
	}
}
