//go:build ignore

// The XDP program of a port. It gives the router's workers what is theirs, and the kernel all else.

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define ETH_P_CCNX 0x0801
#define IP_FRAGMENT 0x3fff // "more fragments" and the offset

enum counter { REDIRECTED, PASSED, NO_SOCKET, COUNTERS };

// An IPv6 address, or an IPv4 address mapped into one.
struct address {
	__u32 words[4];
};

struct vlan_tag {
	__be16 control;
	__be16 protocol;
};

volatile const __u16 udp_port;
volatile const __u32 max_frame;

// The interface's MAC address, as its bytes lie in memory. It can change.
volatile __u64 our_mac;

struct {
	__uint(type, BPF_MAP_TYPE_XSKMAP);
	__uint(max_entries, 1); // the loader sets the number of queues
	__type(key, __u32);
	__type(value, __u32);
} sockets SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 1); // the loader sets it
	__type(key, struct address);
	__type(value, __u8);
} addresses SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, COUNTERS);
	__type(key, __u32);
	__type(value, __u64);
} counters SEC(".maps");

static __always_inline int count(__u32 counter, int action)
{
	__u64 *packets = bpf_map_lookup_elem(&counters, &counter);
	if (packets)
		++*packets;
	return action;
}

// Fragments, IPv4 options and IPv6 extension headers are left to the kernel, whose socket on the
// same port takes them into the same face. So is a link-local sender on a VLAN: its face is known by
// the VLAN's interface, and a worker knows only the port's.
static __always_inline int is_our_udp(__be16 protocol, int tagged, void *at, void *end)
{
	struct address to = {};
	if (protocol == bpf_htons(ETH_P_IP)) {
		struct iphdr *ip = at;
		struct udphdr *udp = (void *)(ip + 1);
		if ((void *)(udp + 1) > end || ip->version != 4 || ip->ihl != 5 || ip->protocol != IPPROTO_UDP ||
		    ip->frag_off & bpf_htons(IP_FRAGMENT) || udp->dest != bpf_htons(udp_port))
			return 0;
		to.words[2] = bpf_htonl(0xffff);
		to.words[3] = ip->daddr;
	} else if (protocol == bpf_htons(ETH_P_IPV6)) {
		struct ipv6hdr *ip = at;
		struct udphdr *udp = (void *)(ip + 1);
		if ((void *)(udp + 1) > end || ip->nexthdr != IPPROTO_UDP || udp->dest != bpf_htons(udp_port))
			return 0;
		if (tagged && (ip->saddr.in6_u.u6_addr16[0] & bpf_htons(0xffc0)) == bpf_htons(0xfe80))
			return 0;
		__builtin_memcpy(&to, &ip->daddr, sizeof(to));
		if (!(to.words[0] | to.words[1])) // no wire carries a mapped IPv4 address
			return 0;
	} else {
		return 0;
	}
	return bpf_map_lookup_elem(&addresses, &to) != 0;
}

static __always_inline int is_ours(struct ethhdr *ether, __be16 protocol, void *payload, void *end)
{
	__u16 *to = (__u16 *)ether->h_dest;
	int to_us = (to[0] | (__u64)to[1] << 16 | (__u64)to[2] << 32) == our_mac;
	if (protocol == bpf_htons(ETH_P_CCNX))
		return to_us || ether->h_dest[0] & 1;
	int tagged = ether->h_proto == bpf_htons(ETH_P_8021Q);
	return to_us && (void *)ether + max_frame + 1 > end && is_our_udp(protocol, tagged, payload, end);
}

SEC("xdp")
int ccnxdp_redirect(struct xdp_md *ctx)
{
	void *end = (void *)(long)ctx->data_end;
	struct ethhdr *ether = (void *)(long)ctx->data;
	struct vlan_tag *tag = (void *)(ether + 1);
	if ((void *)(tag + 1) > end)
		return count(PASSED, XDP_PASS);

	int ours = ether->h_proto == bpf_htons(ETH_P_8021Q) ? is_ours(ether, tag->protocol, tag + 1, end)
							    : is_ours(ether, ether->h_proto, tag, end);
	if (!ours)
		return count(PASSED, XDP_PASS);
	int action = bpf_redirect_map(&sockets, ctx->rx_queue_index, XDP_PASS);
	return count(action == XDP_REDIRECT ? REDIRECTED : NO_SOCKET, action);
}

char program_license[] SEC("license") = "Dual MIT/GPL";
