package links

import (
	"cmp"
	"errors"
	"net/netip"

	"github.com/ccnxdp/ccnxdp/bpf"
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane"
	"github.com/ccnxdp/ccnxdp/internal/encap"
	"github.com/ccnxdp/ccnxdp/internal/nic"
	"github.com/ccnxdp/ccnxdp/internal/xsk"
)

// port outlives its interface: when that is made again, the port is opened again. The fields after
// engine are under Links.mu, and only the goroutine that follows the kernel changes open.
type port struct {
	config xsk.Config
	frames int // its share of the pool
	engine *dataplane.Port

	allow   []netip.Prefix
	open    *xsk.Port
	info    nic.Info // as it is now
	why     string   // it is closed
	past    PortCounters
	warning string // the last one logged
}

func (c PortConfig) xsk() xsk.Config {
	return xsk.Config{Interface: c.Interface, Mode: c.Mode, UDPPort: cmp.Or(c.UDPPort, ccnx.DefaultPort), RingSize: c.RingSize, BusyPoll: c.BusyPoll}
}

func (l *Links) newPort(c PortConfig) (*port, error) {
	needs, err := xsk.Plan(c.xsk())
	if err != nil {
		return nil, err
	}
	p := &port{config: c.xsk(), frames: needs.Frames}
	p.engine, err = l.engine.AddPort(needs.Queues)
	return p, err
}

// down says why the port carries nothing, or "".
func (p *port) down() string {
	if p.open != nil && !p.info.Up {
		return "interface " + p.config.Interface + " is down"
	}
	return p.why
}

// openPort and closePort take long, so they hold the lock only to publish what they did.
func (l *Links) openPort(p *port) error {
	config := p.config
	config.Frames = p.frames
	open, err := xsk.Open(l.umem, config)
	if err != nil {
		return err
	}
	l.log.Info("port open", "interface", p.config.Interface, "mode", open.Mode, "queues", open.Info.RxQueues, "ring_size", open.RingSize)
	if open.Fallback != nil {
		l.log.Warn("the port is in a slower mode", "interface", p.config.Interface, "mode", open.Mode, "cause", open.Fallback)
	}
	l.mu.Lock()
	p.open, p.info, p.why = open, open.Info, ""
	l.mu.Unlock()
	p.engine.SetQueues(open.Parser(), open.Queues())
	return nil
}

func (l *Links) closePort(p *port, why string) {
	l.mu.Lock()
	open := p.open
	p.past, p.open, p.why = p.counters(), nil, why
	l.mu.Unlock()
	if open != nil {
		p.engine.SetQueues(encap.Parser{}, nil)
		open.Close()
	}
}

// followPort opens a port again if its interface is no longer the one that it was opened on.
func (l *Links) followPort(p *port) {
	info, err := nic.Read(p.config.Interface)
	if p.open != nil && err != nil && !errors.Is(err, nic.ErrMissing) && !errors.Is(err, nic.ErrNotEthernet) {
		return // as when descriptors have run out: a port that was closed now could not be opened again
	}
	if err == nil && p.open != nil && info.Index == p.open.Info.Index && info.RxQueues == p.open.Info.RxQueues && info.TxQueues == p.open.Info.TxQueues && !p.open.Unbound() {
		l.mu.Lock()
		p.info = info
		l.mu.Unlock()
		return
	}
	if p.open != nil {
		l.closePort(p, "interface "+p.config.Interface+" has changed")
	}
	if err := l.openPort(p); err != nil {
		if err.Error() != p.why {
			l.log.Error("port closed; it is tried again until it opens", "cause", err)
		}
		l.closePort(p, err.Error())
	}
}

func (p *port) counters() PortCounters {
	sum := p.past
	if p.open != nil {
		c, _ := p.open.Counters() // what cannot be read stays zero
		sum.Redirected += c.Redirected
		sum.Passed += c.Passed
		sum.NoSocket += c.NoSocket
		sum.RxRingFull += c.RxRingFull
		sum.RxDropped += c.RxDropped
		sum.FillRingEmpty += c.FillRingEmpty
		sum.InvalidDescs += c.InvalidDescs
		sum.TxDropped += c.TxDropped
	}
	return sum
}

// Ports describes the ports, in the order of the configuration.
func (l *Links) Ports() []PortInfo {
	l.mu.Lock()
	defer l.mu.Unlock()
	infos := make([]PortInfo, len(l.ports))
	for i, p := range l.ports {
		info := PortInfo{Interface: p.config.Interface, Up: p.down() == "", Why: p.down(), Mode: bpf.Auto, UDPPort: p.config.UDPPort, PortCounters: p.counters()}
		if p.open != nil {
			info.Mode, info.MTU = p.open.Mode, p.info.MTU
			for queue := range p.info.RxQueues {
				info.Workers = append(info.Workers, p.engine.Worker(queue))
			}
		}
		infos[i] = info
	}
	return infos
}

func (l *Links) portNamed(name string) *port {
	for _, p := range l.ports {
		if p.config.Interface == name {
			return p
		}
	}
	return nil
}
