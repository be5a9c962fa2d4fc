/* TCP packets that are yet to be cut into segments (Virtio 1.2, section 5.1.6.2). */
#include "device-model/runtime/large.h"

#include "lib/ip_bits.h"
#include "lib/string.h"
#include "lib/virtio_net_bits.h"

#define MAX_TAGS 2

static bool is_tag(uint32_t type)
{
    return type == ETHERNET_TYPE_VLAN || type == ETHERNET_TYPE_SERVICE_VLAN;
}

/* Returns the type of what follows the Ethernet header and its tags, and sets where that is. */
static uint32_t skip_tags(const struct net_frame *frame, uint32_t *start)
{
    uint32_t at = offsetof(struct ethernet_header, type);

    for (unsigned i = 0; i < MAX_TAGS && is_tag(offload_get(frame, at, 2)); i++)
        at += ETHERNET_VLAN_SIZE;
    *start = at + sizeof(uint16_t);
    return offload_get(frame, at, 2);
}

/* IPv6 may have further headers before TCP's. Every segment repeats them, unread. */
static bool has_ip(const struct net_frame *frame, struct offload_layout *layout)
{
    uint32_t type = skip_tags(frame, &layout->ip);
    uint32_t version = offload_get(frame, layout->ip + IP_VERSION, 1) >> 4;
    uint32_t size = (offload_get(frame, layout->ip + IP_VERSION, 1) & 0xf) * IP_WORD;

    if (frame->header.gso_type == VIRTIO_NET_HDR_GSO_TCPV6)
        return type == ETHERNET_TYPE_IPV6 && version == 6 &&
               layout->transport >= layout->ip + IPV6_HEADER_SIZE;
    return layout->is_ipv4 && type == ETHERNET_TYPE_IPV4 && version == 4 &&
           size >= IPV4_HEADER_SIZE && layout->transport == layout->ip + size &&
           offload_get(frame, layout->ip + IPV4_PROTOCOL, 1) == IP_PROTOCOL_TCP;
}

bool large_check(const struct net_frame *frame, struct large *large)
{
    const struct virtio_net_hdr *header = &frame->header;
    struct offload_layout *layout = &large->layout;
    uint32_t tcp_size;

    *layout = (struct offload_layout){
        .transport = header->csum_start,
        .checksum = header->csum_start + TCP_CHECKSUM,
        .mss = header->gso_size,
        .is_ipv4 = header->gso_type == VIRTIO_NET_HDR_GSO_TCPV4,
        .is_tcp = true,
    };
    if (frame->size > LARGE_FRAME_MAX || !(header->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM) ||
        header->csum_offset != TCP_CHECKSUM || !layout->mss || !has_ip(frame, layout) ||
        frame->size > layout->transport + UINT16_MAX)
        return false;
    tcp_size = (offload_get(frame, layout->transport + TCP_DATA_OFFSET, 1) >> 4) * IP_WORD;
    large->headers = layout->transport + tcp_size;
    if (tcp_size < TCP_HEADER_SIZE || large->headers >= frame->size ||
        large->headers + layout->mss > ETHERNET_MAX_FRAME)
        return false;
    large->segments = (frame->size - large->headers + layout->mss - 1) / layout->mss;
    return true;
}

void large_cut(const struct net_frame *frame, const struct large *large, uint32_t index,
               struct net_frame *segment)
{
    const struct offload_layout *layout = &large->layout;
    uint32_t start = large->headers + index * layout->mss;
    uint32_t payload = (uint32_t)min_u64(layout->mss, frame->size - start);

    segment->size = large->headers + payload;
    memcpy(segment->bytes, frame->bytes, large->headers);
    memcpy(segment->bytes + large->headers, frame_bytes(frame) + start, payload);
    /* The driver's sum of the pseudo-header has the whole packet's length, which is taken out. */
    offload_add(segment, layout->checksum, UINT16_MAX - (frame->size - layout->transport));
    offload_adapt(segment, layout, index, index + 1 == large->segments);
    if (layout->is_ipv4) {
        offload_set(segment, layout->ip + IPV4_CHECKSUM, 2, 0);
        offload_checksum(segment, layout->ip, layout->transport, layout->ip + IPV4_CHECKSUM);
    }
    offload_checksum(segment, layout->transport, segment->size, layout->checksum);
}
