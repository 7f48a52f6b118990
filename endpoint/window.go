package endpoint

import "time"

const (
	minWindow     = 4
	initialWindow = 16
	maxWindow     = 2048
	// nearWindow is the most for each millisecond of the least round trip, and for any shorter one. That
	// is over 5 Gbit/s; more would only stand in buffers, and push them out of the CPU's caches.
	nearWindow = 512

	initialRTO = 250 * time.Millisecond
	minRTO     = 50 * time.Millisecond
	maxRTO     = time.Second // below the Interest lifetime, so that PIT entries do not lapse

	// heavyLoss is the share of lost Interests that means congestion even with no queue in sight, as
	// behind a policer or a shallow buffer.
	heavyLoss = 0.25
	// baseRTTAge is how long the least round trip stands. It rises when a transfer passes from what a
	// near cache holds to what only the publisher does.
	baseRTTAge = 3 * time.Second
)

// window is the congestion control of one transfer. It decides once a round trip. It doubles at
// first, later grows by a sixteenth, and holds while a queue stands. Loss shrinks it only together
// with a queue, or when it is heavy, so that a link that loses at random is still filled. An
// Interest Return for congestion always shrinks it, and silence collapses it. An Interest is lost
// once a later one is answered and it is late by more than the round trip varies, as in RFC 8985.
type window struct {
	size, threshold int // it doubles below the threshold
	inFlight        int

	serial   uint64 // of the last Interest sent
	newest   uint64 // the highest serial answered
	cut      uint64 // signals about Interests up to this one have had their effect
	lastHear time.Time
	backoff  int
	firstRTO time.Duration

	smoothed, variation time.Duration
	base                time.Duration
	baseSince           time.Time
	lossRate            float64

	roundEnd             uint64
	roundRTT             time.Duration // the least
	roundLoss, roundFull bool
	answers              [2]int // in this round and the one before
}

// newWindow takes how long the first object took, which bounds the round trip from above.
func newWindow(first time.Duration) window {
	return window{size: initialWindow, threshold: maxWindow, firstRTO: min(max(2*first, initialRTO), 3*time.Second)}
}

func (w *window) hasRoom() bool { return w.inFlight < w.size }

// send counts an Interest and returns its serial.
func (w *window) send() uint64 {
	w.serial++
	w.inFlight++
	w.roundFull = w.roundFull || !w.hasRoom()
	return w.serial
}

// due returns when an Interest counts as lost, and whether a later one has been answered.
func (w *window) due(serial uint64, sent time.Time) (_ time.Time, overtaken bool) {
	if serial < w.newest {
		return sent.Add(w.smoothed + max(4*w.variation, w.smoothed/4, time.Millisecond)), true
	}
	rto := w.firstRTO
	if w.smoothed > 0 {
		rto = max(2*w.smoothed+4*w.variation, minRTO)
	}
	if w.lastHear.After(sent) {
		sent = w.lastHear
	}
	return sent.Add(max(rto, min(rto<<w.backoff, maxRTO))), false
}

// answered takes an answer's round trip into account, if it is timed (Karn's rule).
func (w *window) answered(serial uint64, timed bool, rtt time.Duration, now time.Time) {
	w.lastHear, w.backoff = now, 0
	w.answers[0]++
	w.lossRate -= w.lossRate / 128
	if timed {
		w.newest = max(w.newest, serial)
		w.measure(max(rtt, time.Microsecond), now)
	}
	if serial > w.roundEnd {
		w.endRound(now)
	}
}

func (w *window) measure(rtt time.Duration, now time.Time) {
	if w.smoothed == 0 {
		w.smoothed, w.variation = rtt, rtt/2
	}
	w.variation += ((rtt - w.smoothed).Abs() - w.variation) / 16
	w.smoothed += (rtt - w.smoothed) / 16
	if w.roundRTT == 0 || rtt < w.roundRTT {
		w.roundRTT = rtt
	}
	if w.base == 0 || rtt <= w.base {
		w.base, w.baseSince = rtt, now
	}
}

func (w *window) endRound(now time.Time) {
	queue := w.roundRTT - w.base - 2*w.variation
	switch {
	case w.roundLoss && (queue > w.base/4+200*time.Microsecond || w.lossRate > heavyLoss):
		w.congested(w.roundEnd)
		// Doubling may have gone far past what the path carries.
		w.size = min(w.size, max(w.answers[0], w.answers[1], minWindow))
		w.threshold = w.size
	case queue > max(w.base/2, 2*time.Millisecond):
		w.threshold = min(w.threshold, w.size)
	case !w.roundFull:
	case w.size < w.threshold && w.lossRate < heavyLoss/2:
		w.size = min(2*w.size, w.threshold)
	default:
		w.size = min(w.size+1+w.size/16, maxWindow)
	}
	w.size = min(w.size, max(nearWindow, int(w.base.Microseconds()*nearWindow/1000)))
	if w.roundRTT > 0 && now.Sub(w.baseSince) > baseRTTAge {
		w.base, w.baseSince = w.roundRTT, now
	}
	w.roundEnd, w.roundRTT, w.roundLoss, w.roundFull = w.serial, 0, false, false
	w.answers = [2]int{0, w.answers[0]}
}

func (w *window) lose() {
	w.inFlight--
	w.roundLoss = true
	w.lossRate += (1 - w.lossRate) / 128
}

// congested shrinks the window, once for all that was in flight together.
func (w *window) congested(serial uint64) {
	if serial > w.cut {
		w.size = max(w.size*7/10, minWindow)
		w.threshold, w.cut = w.size, w.serial
	}
}

func (w *window) timedOut() {
	if w.backoff == 0 && w.smoothed > 0 {
		w.threshold = max(w.size*7/10, minWindow)
	}
	w.size, w.cut, w.backoff = minWindow, w.serial, min(w.backoff+1, 8)
	w.lossRate = 0 // an outage says nothing of the path afterwards
}
