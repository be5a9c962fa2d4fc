/* The shared info page and event channels. */
#include "hypervisor/paravirt/paravirt.h"

#include "hypervisor/cpu/mitigations.h"
#include "lib/bounds.h"

_Static_assert(sizeof(struct ephor_shared_info) <= PAGE_SIZE, "the shared info is one page");

int64_t channel_share_info(struct partition *partition, uint64_t gpa, uint64_t vector, bool fresh)
{
    struct ephor_shared_info *shared = guest_memory_find_own(&partition->memory, gpa);

    if (!shared || !is_aligned(gpa, PAGE_SIZE) || vector < EXCEPTION_COUNT || vector > UINT8_MAX)
        return EPHOR_E_INVALID;
    if (partition->pv.shared)
        return EPHOR_E_STATE;
    if (fresh)
        *shared = (struct ephor_shared_info){
            .abi_version = EPHOR_ABI_VERSION,
            .vcpu_count = partition->vcpu_count,
            .tsc_hz = partition->tsc_hz,
            .wall_clock = partition->epoch.wall_clock - partition->epoch.nanoseconds,
        };
    partition->pv.shared_gpa = gpa;
    partition->pv.vector = (uint8_t)vector;
    atomic_set(&partition->pv.shared, shared);
    return 0;
}

static void interrupt(struct partition *partition, unsigned number)
{
    vcpu_request(partition->vcpus[atomic_get(&partition->pv.channels[number].vcpu)], WORK_UPCALL);
}

void channel_raise(struct partition *partition, unsigned number)
{
    struct ephor_shared_info *shared = partition->pv.shared;
    uint64_t bit = BIT(number % 64);

    if (number == NO_CHANNEL || (atomic_or(&shared->pending[number / 64], bit) & bit))
        return;
    if (!(atomic_get(&shared->masked[number / 64]) & bit))
        interrupt(partition, number);
}

static struct channel *find(struct partition *partition, uint64_t number)
{
    if (number >= EPHOR_MAX_CHANNELS)
        return NULL;
    bounds_fence();
    return atomic_get(&partition->pv.channels[number].kind) ? &partition->pv.channels[number]
                                                            : NULL;
}

/* Where a channel's number is noted, for kinds that a partition or vCPU has one of; or NULL. */
static uint8_t *slot_for(struct partition *partition, uint64_t kind, uint64_t vcpu)
{
    if (kind == EPHOR_CHANNEL_TIMER)
        return &partition->vcpus[vcpu]->timer_channel;
    if (kind == EPHOR_CHANNEL_CONSOLE)
        return &partition->pv.console_channel;
    return kind == EPHOR_CHANNEL_STORE ? &partition->pv.store_channel : NULL;
}

static unsigned find_key(const struct partition *partition, uint64_t link, uint64_t key)
{
    for (unsigned number = 0; number < EPHOR_MAX_CHANNELS; number++) {
        const struct channel *channel = &partition->pv.channels[number];

        if (channel->kind == EPHOR_CHANNEL_PEER && channel->link == link && channel->key == key)
            return number;
    }
    return NO_CHANNEL;
}

/* Once this returns, no send on the channel is still using the old peer. */
static void set_peer(struct partition *partition, unsigned number, struct partition *peer,
                     unsigned peer_channel)
{
    struct channel *channel = &partition->pv.channels[number];

    spin_lock(&channel->lock);
    channel->peer = peer;
    channel->peer_channel = (uint8_t)peer_channel;
    channel->changes++;
    spin_unlock(&channel->lock);
}

static void connect(struct partition *partition, unsigned number)
{
    const struct channel *channel = &partition->pv.channels[number];
    const struct link *link = &partition->pv.links[channel->link];
    unsigned other;

    if (channel->kind != EPHOR_CHANNEL_PEER || channel->peer || !link->peer)
        return;
    other = find_key(link->peer, link->back, channel->key);
    if (other == NO_CHANNEL)
        return;
    set_peer(partition, number, link->peer, other);
    set_peer(link->peer, other, partition, number);
    channel_raise(partition, number);
    channel_raise(link->peer, other);
}

void channel_connect_all(struct partition *partition)
{
    for (unsigned number = 0; number < EPHOR_MAX_CHANNELS; number++)
        connect(partition, number);
}

static int64_t check_open(struct partition *partition, uint64_t kind, uint64_t vcpu, uint64_t link,
                          uint64_t key)
{
    const uint8_t *slot;

    if (kind < EPHOR_CHANNEL_LOCAL || kind > EPHOR_CHANNEL_STORE || vcpu >= partition->vcpu_count)
        return EPHOR_E_INVALID;
    slot = slot_for(partition, kind, bounds_mask(vcpu, partition->vcpu_count));
    if (!partition->pv.shared || (slot && *slot != NO_CHANNEL))
        return EPHOR_E_STATE;
    if (kind != EPHOR_CHANNEL_PEER)
        return 0;
    if (!link_is_usable(partition, link, EPHOR_PRIVILEGE_CHANNELS))
        return EPHOR_E_DENIED;
    if (key > UINT16_MAX)
        return EPHOR_E_INVALID;
    return find_key(partition, link_slot(link), key) == NO_CHANNEL ? 0 : EPHOR_E_STATE;
}

static void install(struct partition *partition, unsigned number, uint64_t kind, uint64_t vcpu)
{
    uint8_t *slot = slot_for(partition, kind, vcpu);

    partition->pv.channels[number].vcpu = (uint8_t)vcpu;
    atomic_set(&partition->pv.channels[number].kind, (uint8_t)kind);
    if (slot)
        atomic_set(slot, (uint8_t)number);
}

int64_t channel_open(struct partition *partition, uint64_t kind, uint64_t vcpu, uint64_t link,
                     uint64_t key)
{
    int64_t error = check_open(partition, kind, vcpu, link, key);
    struct channel *channel;
    unsigned number = 0;

    if (error)
        return error;
    bounds_fence();
    while (number < EPHOR_MAX_CHANNELS && partition->pv.channels[number].kind)
        number++;
    if (number == EPHOR_MAX_CHANNELS)
        return EPHOR_E_LIMIT;
    channel = &partition->pv.channels[number];
    channel->link = kind == EPHOR_CHANNEL_PEER ? link_slot(link) : 0;
    channel->key = (uint16_t)key;
    channel->changes = 0;
    /* A bit left pending by an earlier channel of this number would swallow the first event. */
    atomic_clear(&partition->pv.shared->pending[number / 64], BIT(number % 64));
    if (kind == EPHOR_CHANNEL_TIMER)
        atomic_set(&partition->vcpus[vcpu]->timer_deadline, 0);
    install(partition, number, kind, vcpu);
    connect(partition, number);
    return number;
}

int64_t channel_close(struct partition *partition, uint64_t number)
{
    struct channel *channel = find(partition, number);
    uint8_t *slot;

    if (!channel)
        return EPHOR_E_INVALID;
    if (channel->peer) {
        set_peer(channel->peer, channel->peer_channel, NULL, NO_CHANNEL);
        channel_raise(channel->peer, channel->peer_channel);
        set_peer(partition, (unsigned)number, NULL, NO_CHANNEL);
    }
    slot = slot_for(partition, channel->kind, channel->vcpu);
    if (slot)
        atomic_set(slot, NO_CHANNEL);
    atomic_set(&channel->kind, 0);
    return 0;
}

void channel_close_all(struct partition *partition)
{
    for (unsigned number = 0; number < EPHOR_MAX_CHANNELS; number++)
        channel_close(partition, number);
}

int64_t channel_bind(struct partition *partition, uint64_t number, uint64_t vcpu)
{
    struct channel *channel = find(partition, number);

    if (!channel || channel->kind == EPHOR_CHANNEL_TIMER || vcpu >= partition->vcpu_count)
        return EPHOR_E_INVALID;
    atomic_set(&channel->vcpu, (uint8_t)vcpu);
    return 0;
}

int64_t channel_status(struct partition *partition, uint64_t number)
{
    const struct channel *channel = find(partition, number);

    return channel ? (int64_t)(channel->changes & INT32_MAX) : EPHOR_E_INVALID;
}

static int64_t send_to_peer(struct channel *channel)
{
    bool connected;

    spin_lock(&channel->lock);
    connected = channel->peer;
    if (connected)
        channel_raise(channel->peer, channel->peer_channel);
    spin_unlock(&channel->lock);
    mitigations_forget_others();
    return connected ? 0 : EPHOR_E_STATE;
}

int64_t channel_send(struct partition *partition, uint64_t number)
{
    struct channel *channel = find(partition, number);

    switch (channel ? atomic_get(&channel->kind) : 0) {
    case EPHOR_CHANNEL_PEER:
        return send_to_peer(channel);
    case EPHOR_CHANNEL_LOCAL:
        channel_raise(partition, (unsigned)number);
        return 0;
    case EPHOR_CHANNEL_CONSOLE:
        pc_serial_announce(partition);
        return 0;
    default:
        return EPHOR_E_INVALID;
    }
}

int64_t channel_unmask(struct partition *partition, uint64_t number)
{
    uint64_t bit = BIT(number % 64);

    if (!find(partition, number))
        return EPHOR_E_INVALID;
    atomic_clear(&partition->pv.shared->masked[number / 64], bit);
    if (atomic_get(&partition->pv.shared->pending[number / 64]) & bit)
        interrupt(partition, (unsigned)number);
    return 0;
}

void channel_save(const struct partition *partition, struct ephor_paravirt *image)
{
    const struct paravirt *pv = &partition->pv;

    image->shared_info = pv->shared_gpa;
    image->vector = pv->vector;
    image->privileges = pv->privileges;
    image->output_read = pv->output_read;
    image->input_written = pv->input_written;
    for (unsigned i = 0; i < EPHOR_MAX_CHANNELS; i++)
        image->channels[i] = (struct ephor_channel){pv->channels[i].kind, pv->channels[i].vcpu};
}

int64_t channel_load(struct partition *partition, const struct ephor_paravirt *image)
{
    if (image->vector && channel_share_info(partition, image->shared_info, image->vector, false))
        return EPHOR_E_INVALID;
    partition->pv.privileges &= image->privileges;
    partition->pv.output_read = image->output_read;
    partition->pv.input_written = image->input_written;
    for (unsigned number = 0; number < EPHOR_MAX_CHANNELS; number++) {
        const struct ephor_channel *channel = &image->channels[number];

        if (!channel->kind)
            continue;
        if (channel->kind == EPHOR_CHANNEL_PEER || find(partition, number) ||
            check_open(partition, channel->kind, channel->vcpu, 0, 0))
            return EPHOR_E_INVALID;
        install(partition, number, channel->kind, channel->vcpu);
    }
    return 0;
}
