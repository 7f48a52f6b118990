package nic_test

import (
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/ccnxdp/ccnxdp/internal/nic"
	"github.com/ccnxdp/ccnxdp/internal/testenv"
)

// A bridge stands in for a bond, which has 16 queues and no channels either.
func TestAnInterfaceWithoutChannelsHasAllItsQueues(t *testing.T) {
	host, attrs := testenv.Host(t), netlink.NewLinkAttrs()
	attrs.Name, attrs.NumRxQueues, attrs.NumTxQueues = "stacked", 4, 2
	if err := host.Netlink.LinkAdd(&netlink.Bridge{LinkAttrs: attrs}); err != nil {
		t.Fatal(err)
	}
	var info nic.Info
	if err := host.Do(func() (err error) { info, err = nic.Read(attrs.Name); return err }); err != nil || info.RxQueues != 4 || info.TxQueues != 2 {
		t.Errorf("%+v, %v", info, err)
	}
}
