/*
 * The 82540EM's transmit ring. A packet is gathered from its descriptors, and becomes one frame in
 * the outbox. With segmentation it becomes many: the headers stay, and the payload behind them is
 * replaced for each. So the work can stop after any frame, even within a descriptor.
 */
#include "device-model/e1000/e1000.h"

#include "device-model/runtime/guest.h"
#include "lib/string.h"

/* For one request. A step takes at most one descriptor, and makes at most one frame. */
#define MAX_STEPS 64

union descriptor {
    struct e1000_transmit_descriptor data;
    struct e1000_context_descriptor context;
};

static bool is_legacy(const struct e1000_transmit_descriptor *descriptor)
{
    return !(descriptor->command & E1000_TX_DEXT);
}

static bool has_descriptors(const struct e1000 *card)
{
    const struct e1000_ring *ring = &card->state.registers.transmit;

    /* The head would never reach a tail that is outside the ring. */
    return ring->head != ring->tail && max_u64(ring->head, ring->tail) < e1000_ring_size(ring) &&
           card->state.registers.tctl & E1000_TCTL_EN && !card->state.is_broken;
}

static void insert_tag(struct net_frame *frame, uint16_t type, uint16_t tag)
{
    const uint8_t bytes[] = {(uint8_t)(type >> 8), (uint8_t)type, (uint8_t)(tag >> 8),
                             (uint8_t)tag};
    uint8_t *place = frame->bytes + offsetof(struct ethernet_header, type);

    if (frame->size < sizeof(struct ethernet_header))
        return;
    frame->size += ETHERNET_VLAN_SIZE;
    if (frame->size > ETHERNET_MAX_FRAME)
        return;
    memmove(place + sizeof(bytes), place,
            (size_t)(frame->bytes + frame->size - place) - sizeof(bytes));
    memcpy(place, bytes, sizeof(bytes));
}

static void insert_checksum(struct net_frame *frame, struct e1000_checksum place)
{
    offload_checksum(frame, place.start, place.end ? place.end + 1U : frame->size, place.offset);
}

static void adapt_headers(struct net_frame *frame, const struct e1000_context_descriptor *context,
                          uint32_t index, bool is_last)
{
    const struct offload_layout layout = {
        .ip = context->ip.start,
        .transport = context->transport.start,
        .checksum = context->transport.offset,
        .mss = context->mss,
        .is_ipv4 = context->command & E1000_TX_IP,
        .is_tcp = context->command & E1000_TX_TCP,
    };

    offload_adapt(frame, &layout, index, is_last);
}

static void apply_offloads(const struct e1000 *card, struct net_frame *frame,
                           const struct e1000_transmit_descriptor *descriptor, bool is_last)
{
    const struct e1000_packet *packet = &card->packet;
    const struct e1000_context_descriptor *context =
        packet->is_segmented ? &card->state.segment_context : &card->state.checksum_context;

    if (packet->is_segmented)
        adapt_headers(frame, context, packet->segments, is_last);
    if (packet->options & E1000_TX_IXSM)
        insert_checksum(frame, context->ip);
    if (packet->options & E1000_TX_TXSM)
        insert_checksum(frame, context->transport);
    if (is_legacy(descriptor) && descriptor->command & E1000_TX_IC)
        insert_checksum(frame, (struct e1000_checksum){
                                   .start = descriptor->options,
                                   .offset = (uint8_t)(descriptor->command >> E1000_TX_CSO_SHIFT),
                               });
    if (packet->is_tagged && card->state.registers.ctrl & E1000_CTRL_VME)
        insert_tag(frame, (uint16_t)card->state.registers.vet, packet->tag);
}

/* A frame of a wrong size goes to the switch all the same, which drops and counts it. */
static void send_frame(struct e1000 *card, const struct e1000_transmit_descriptor *descriptor,
                       bool is_last)
{
    struct net_frame *frame = cable_free_place(&card->cable);

    frame->size = card->packet.size;
    if (frame->size <= ETHERNET_MAX_FRAME) {
        memcpy(frame->bytes, card->packet.bytes, frame->size);
        apply_offloads(card, frame, descriptor, is_last);
    }
    if (frame->size < ETHERNET_MIN_FRAME && card->state.registers.tctl & E1000_TCTL_PSP) {
        memset(frame->bytes + frame->size, 0, ETHERNET_MIN_FRAME - frame->size);
        frame->size = ETHERNET_MIN_FRAME;
    }
    e1000_count_departure(card, frame->bytes, frame->size + ETHERNET_CRC_SIZE);
    if (card->state.phy[E1000_PHY_CTRL] & E1000_PHY_CTRL_LOOPBACK)
        e1000_receive_own(card, frame);
    else
        cable_queue(&card->cable);
}

static void begin_packet(struct e1000 *card, const struct e1000_transmit_descriptor *descriptor)
{
    struct e1000_packet *packet = &card->packet;

    packet->is_segmented = !is_legacy(descriptor) && descriptor->command & E1000_TX_TSE;
    packet->options = is_legacy(descriptor) ? 0 : descriptor->options;
    packet->is_lost = false;
    packet->is_tagged = false;
    packet->segments = 0;
    packet->size = 0;
    card->state.is_in_packet = true;
}

/* Adds bytes from the descriptor's buffer. Those beyond the packet's room are only skipped. */
static void gather(struct e1000 *card, const struct e1000_transmit_descriptor *descriptor,
                   uint32_t size)
{
    struct e1000_packet *packet = &card->packet;
    uint32_t kept = (uint32_t)min_u64(size, sizeof(packet->bytes) - packet->size);

    if (kept &&
        !guest_read(descriptor->address + card->gathered, packet->bytes + packet->size, kept))
        e1000_break(card, "a transmit buffer is not in RAM");
    packet->size += kept;
    card->gathered += size;
}

/*
 * Returns whether it has taken all `left` bytes. A full segment is sent only when more payload
 * follows, since the last one has other flags.
 */
static bool gather_segment(struct e1000 *card, const struct e1000_transmit_descriptor *descriptor,
                           uint32_t left)
{
    const struct e1000_context_descriptor *context = &card->state.segment_context;
    struct e1000_packet *packet = &card->packet;
    uint32_t full = context->header_length + context->mss;
    uint32_t size;

    /* A size of 0 would never end. The other segments would all be too long. */
    if (!context->mss || full > ETHERNET_MAX_FRAME || packet->size > full) {
        packet->size = sizeof(packet->bytes);
        return true;
    }
    size = (uint32_t)min_u64(left, full - packet->size);
    gather(card, descriptor, size);
    if (size == left || card->state.is_broken)
        return true;
    send_frame(card, descriptor, false);
    packet->segments++;
    packet->size = context->header_length;
    return false;
}

/* Returns whether the descriptor is used up. */
static bool take_data(struct e1000 *card, const struct e1000_transmit_descriptor *descriptor)
{
    uint32_t length =
        descriptor->command & (is_legacy(descriptor) ? E1000_TX_LEGACY_LENGTH : E1000_TX_LENGTH);
    /* The driver may have changed the descriptor since the last step. */
    uint32_t left = length - (uint32_t)min_u64(card->gathered, length);
    struct e1000_packet *packet = &card->packet;

    if (!card->state.is_in_packet)
        begin_packet(card, descriptor);
    if (descriptor->command & E1000_TX_VLE) {
        packet->is_tagged = true;
        packet->tag = descriptor->special;
    }
    if (packet->is_lost)
        return true;
    if (packet->is_segmented)
        return gather_segment(card, descriptor, left);
    gather(card, descriptor, left);
    return true;
}

static void end_packet(struct e1000 *card, const struct e1000_transmit_descriptor *descriptor)
{
    card->state.is_in_packet = false;
    if (card->packet.is_lost || !card->packet.size)
        return;
    send_frame(card, descriptor, true);
    if (card->packet.is_segmented)
        e1000_count(card, E1000_TSCTC);
}

static void take_context(struct e1000 *card, const struct e1000_context_descriptor *context)
{
    if (context->command & E1000_TX_TSE)
        card->state.segment_context = *context;
    else
        card->state.checksum_context = *context;
}

static void complete(struct e1000 *card, const struct e1000_transmit_descriptor *descriptor)
{
    struct e1000_ring *ring = &card->state.registers.transmit;
    const uint8_t status = E1000_DD;
    uint32_t causes = 0;

    if (descriptor->command & (E1000_TX_RS | E1000_TX_RPS)) {
        if (!guest_write(e1000_ring_head(ring) + offsetof(struct e1000_transmit_descriptor, status),
                         &status, sizeof(status)))
            e1000_break(card, "the transmit ring is not in RAM");
        causes = E1000_TXDW;
    }
    card->gathered = 0;
    e1000_ring_advance(ring);
    e1000_interrupt(card, causes | (ring->head == ring->tail ? E1000_TXQE : 0));
}

static void step(struct e1000 *card)
{
    union descriptor descriptor;

    if (!guest_read(e1000_ring_head(&card->state.registers.transmit), &descriptor,
                    sizeof(descriptor))) {
        e1000_break(card, "the transmit ring is not in RAM");
        return;
    }
    if (!is_legacy(&descriptor.data) && !(descriptor.data.command & E1000_TX_DTYP))
        take_context(card, &descriptor.context);
    else if (!take_data(card, &descriptor.data) || card->state.is_broken)
        return;
    else if (descriptor.data.command & E1000_TX_EOP)
        end_packet(card, &descriptor.data);
    complete(card, &descriptor.data);
}

bool e1000_transmit(struct e1000 *card)
{
    struct cable *cable = &card->cable;

    if (!cable_is_sending(cable)) {
        for (unsigned i = 0; i < MAX_STEPS && has_descriptors(card) && cable_free_place(cable); i++)
            step(card);
    }
    if (cable_is_sending(cable))
        cable_send(cable);
    return cable_is_sending(cable) || has_descriptors(card);
}
