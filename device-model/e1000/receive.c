/*
 * The 82540EM's filters and its receive ring. Frames wait in the inbox until the ring has room, as
 * they would in the chip's FIFO. So a flood takes no time from a guest that offers no buffers.
 */
#include "device-model/e1000/e1000.h"

#include "device-model/runtime/guest.h"
#include "lib/string.h"

#define TYPE_OFFSET offsetof(struct ethernet_header, type)

#define TAG_VLAN 0x0fffU
#define TAG_CFI  0x1000U

#define TABLE_BITS     (E1000_TABLE_WORDS * 32)
#define DEFAULT_BUFFER 2048
#define BSEX_FACTOR    16

/* A frame as the driver gets it: perhaps without its tag, and with zeros for padding and CRC. */
struct arrival {
    const uint8_t *bytes;
    uint32_t from_frame; /* how many of `size` come from there */
    uint32_t size;
    uint32_t gap; /* the bytes to leave out at TYPE_OFFSET */
    uint16_t tag;
};

static unsigned field_of(const struct e1000_registers *registers, unsigned shift)
{
    return registers->rctl >> shift & 3;
}

static uint16_t word_at(const struct net_frame *frame, size_t offset)
{
    return (uint16_t)(frame->bytes[offset] << 8 | frame->bytes[offset + 1]);
}

static bool table_has(const uint32_t table[E1000_TABLE_WORDS], unsigned bit)
{
    return table[bit % TABLE_BITS / 32] >> bit % 32 & 1;
}

static bool has_tag(const struct e1000_registers *registers, const struct net_frame *frame)
{
    return frame->size >= sizeof(struct ethernet_header) + ETHERNET_VLAN_SIZE &&
           word_at(frame, TYPE_OFFSET) == registers->vet;
}

static uint16_t tag_of(const struct net_frame *frame)
{
    return word_at(frame, TYPE_OFFSET + sizeof(uint16_t));
}

static bool accepts_tag(const struct e1000_registers *registers, uint16_t tag)
{
    uint32_t rctl = registers->rctl;

    if (!(rctl & E1000_RCTL_VFE))
        return true;
    if (rctl & E1000_RCTL_CFIEN && !(rctl & E1000_RCTL_CFI) != !(tag & TAG_CFI))
        return false;
    return table_has(registers->vfta, tag & TAG_VLAN);
}

static bool accepts_address(const struct e1000_registers *registers, const uint8_t *address)
{
    /* RCTL.MO chooses which 12 of the address's last 16 bits index the table. */
    static const uint8_t shifts[] = {4, 3, 2, 0};
    unsigned last_bits =
        address[ETHERNET_ADDRESS_SIZE - 1] << 8 | address[ETHERNET_ADDRESS_SIZE - 2];

    if (registers->rctl & (ethernet_is_group(address) ? E1000_RCTL_MPE : E1000_RCTL_UPE))
        return true;
    if (registers->rctl & E1000_RCTL_BAM && ethernet_is_broadcast(address))
        return true;
    for (unsigned i = 0; i < E1000_ADDRESSES; i++) {
        if ((registers->ra[i][1] & (E1000_RAH_AV | E1000_RAH_AS)) == E1000_RAH_AV &&
            !memcmp(registers->ra[i], address, ETHERNET_ADDRESS_SIZE))
            return true;
    }
    return ethernet_is_group(address) &&
           table_has(registers->mta, last_bits >> shifts[field_of(registers, E1000_RCTL_MO_SHIFT)]);
}

static bool accepts(const struct e1000_registers *registers, const struct net_frame *frame)
{
    return accepts_address(registers, frame->bytes) &&
           (!has_tag(registers, frame) || accepts_tag(registers, tag_of(frame)));
}

static uint32_t buffer_size(const struct e1000_registers *registers)
{
    unsigned code = field_of(registers, E1000_RCTL_BSIZE_SHIFT);

    return (DEFAULT_BUFFER >> code) * (code && registers->rctl & E1000_RCTL_BSEX ? BSEX_FACTOR : 1);
}

/* Some drivers set the tail to the ring's size to offer all of it. */
static uint32_t free_descriptors(const struct e1000_ring *ring)
{
    uint32_t size = e1000_ring_size(ring);

    if (ring->head >= size || ring->tail > size)
        return 0;
    return ring->tail - ring->head + (ring->tail < ring->head ? size : 0);
}

/* A virtio card sends short frames as they are, but on a wire they would have been padded. */
static uint32_t padded_size(const struct net_frame *frame)
{
    return (uint32_t)max_u64(frame->size, ETHERNET_MIN_FRAME);
}

static struct arrival arrival_of(const struct e1000_registers *registers,
                                 const struct net_frame *frame)
{
    bool strips_tag = registers->ctrl & E1000_CTRL_VME && has_tag(registers, frame);
    uint32_t gap = strips_tag ? ETHERNET_VLAN_SIZE : 0;

    return (struct arrival){
        .bytes = frame->bytes,
        .from_frame = frame->size - gap,
        .size =
            padded_size(frame) - gap + (registers->rctl & E1000_RCTL_SECRC ? 0 : ETHERNET_CRC_SIZE),
        .gap = gap,
        .tag = strips_tag ? tag_of(frame) : 0,
    };
}

/* Copies the arrival's bytes from `start` up to `end` into a buffer. */
static bool copy_out(const struct arrival *arrival, uint32_t start, uint32_t end, uint64_t buffer)
{
    static const uint8_t zeros[ETHERNET_MIN_FRAME + ETHERNET_CRC_SIZE];

    for (uint32_t at = start, stop; at < end; at = stop) {
        const uint8_t *from = zeros;

        stop = end;
        if (arrival->gap && at < TYPE_OFFSET) {
            from = arrival->bytes + at;
            stop = TYPE_OFFSET;
        } else if (at < arrival->from_frame) {
            from = arrival->bytes + arrival->gap + at;
            stop = (uint32_t)min_u64(end, arrival->from_frame);
        }
        if (!guest_write(buffer + (at - start), from, stop - at))
            return false;
    }
    return true;
}

/* The status comes last, since another vCPU may be polling it. */
static bool write_back(uint64_t place, struct e1000_receive_descriptor *descriptor, uint8_t status)
{
    const size_t first = offsetof(struct e1000_receive_descriptor, length);

    return guest_write(place + first, (uint8_t *)descriptor + first, sizeof(*descriptor) - first) &&
           guest_write(place + offsetof(struct e1000_receive_descriptor, status), &status,
                       sizeof(status));
}

/* Fills the descriptor at the head. One whose address is 0 gets no data, as on the chip. */
static void fill(struct e1000 *card, const struct arrival *arrival, uint32_t start, uint32_t end)
{
    struct e1000_ring *ring = &card->state.registers.receive;
    struct e1000_receive_descriptor descriptor = {.length = (uint16_t)(end - start)};
    uint64_t place = e1000_ring_head(ring);
    uint8_t status = E1000_DD | E1000_RX_IXSM;

    if (end == arrival->size) {
        status |= E1000_RX_EOP | (arrival->gap ? E1000_RX_VP : 0);
        descriptor.special = arrival->tag;
    }
    if (!guest_read(place, &descriptor.address, sizeof(descriptor.address)) ||
        (descriptor.address && !copy_out(arrival, start, end, descriptor.address)) ||
        !write_back(place, &descriptor, status))
        e1000_break(card, "the receive ring or one of its buffers is not in RAM");
    else
        e1000_ring_advance(ring);
}

static void announce(struct e1000 *card, uint32_t size)
{
    const struct e1000_registers *registers = &card->state.registers;
    uint32_t few =
        e1000_ring_size(&registers->receive) >> (1 + field_of(registers, E1000_RCTL_RDMTS_SHIFT));

    e1000_interrupt(card, E1000_RXT0 | (size <= registers->rsrpd ? E1000_SRPD : 0) |
                              (free_descriptors(&registers->receive) <= few ? E1000_RXDMT0 : 0));
}

/* Returns false if the ring has no room yet. The smallest one can hold the largest frame. */
static bool store(struct e1000 *card, const struct net_frame *frame)
{
    const struct e1000_registers *registers = &card->state.registers;
    struct arrival arrival = arrival_of(registers, frame);
    uint32_t buffer = buffer_size(registers);
    uint32_t needed = (arrival.size + buffer - 1) / buffer;

    if (needed > free_descriptors(&registers->receive))
        return false;
    for (uint32_t at = 0; at < arrival.size && !card->state.is_broken; at += buffer)
        fill(card, &arrival, at, (uint32_t)min_u64(at + buffer, arrival.size));
    announce(card, arrival.size);
    return true;
}

/* Returns false if the frame has to wait for buffers. */
static bool take(struct e1000 *card, const struct net_frame *frame)
{
    const struct e1000_registers *registers = &card->state.registers;
    bool is_accepted = accepts(registers, frame);

    if (!(registers->rctl & E1000_RCTL_EN))
        return true;
    if (!free_descriptors(&registers->receive) || (is_accepted && !store(card, frame)))
        return false;
    e1000_count_arrival(card, frame->bytes, padded_size(frame) + ETHERNET_CRC_SIZE, is_accepted);
    return true;
}

void e1000_receive_own(struct e1000 *card, const struct net_frame *frame)
{
    if (frame->size >= sizeof(struct ethernet_header) && frame->size <= ETHERNET_MAX_FRAME)
        take(card, frame);
}

bool e1000_receive(struct e1000 *card)
{
    unsigned batch = cable_batch(&card->cable);
    unsigned done = 0;

    while (done < batch && !card->state.is_broken && take(card, inbox_at(card->cable.inbox, done)))
        done++;
    return done > 0 && cable_take(&card->cable, done, 0, 0) && done == batch;
}
