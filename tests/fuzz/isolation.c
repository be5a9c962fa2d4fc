/* Keeps the ledger up with the hypercalls. */
#include "tests/fuzz/isolation.h"

#include <string.h>

#include "ephor/boot.h"
#include "tests/unit/require.h"

struct ledger ledger;

static struct ledger_partition *partition_of(uint64_t id)
{
    REQUIRE(id < LEDGER_PARTITIONS && ledger.partitions[id].exists);
    return &ledger.partitions[id];
}

static void add_ram(uint64_t id, uint64_t gpa, uint64_t size)
{
    const struct guest_memory *memory = &partition_find(id)->memory;

    for (uint64_t at = gpa; at < gpa + size; at += PAGE_SIZE)
        isolation_claim(partition_of(id), guest_memory_find(memory, at, true), at);
    partition_of(id)->ram_size += size;
}

void isolation_reset(void)
{
    memset(&ledger, 0, sizeof(ledger));
    ledger.partitions[EPHOR_LOADER_ID].exists = true;
    add_ram(EPHOR_LOADER_ID, 0, FAKE_LOADER_RAM);
}

static void create(uint64_t id)
{
    REQUIRE(id < LEDGER_PARTITIONS && !ledger.partitions[id].exists);
    ledger.partitions[id].exists = true;
    ledger.partitions[id].privileges = EPHOR_PRIVILEGES_DEFAULT;
}

static void end_grant(struct ledger_partition *lender, struct ledger_grant *grant)
{
    struct ledger_partition *borrower = lender->links[grant->link].peer;

    for (unsigned i = 0; borrower && i < borrower->loan_count; i++) {
        if (borrower->loans[i].grant == grant && borrower->loans[i].lender == lender)
            borrower->loans[i].lender = NULL;
    }
    *grant = (struct ledger_grant){0};
}

static void destroy(struct ledger_partition *partition)
{
    for (unsigned i = 0; i < EPHOR_MAX_GRANTS; i++)
        end_grant(partition, &partition->grants[i]);
    for (unsigned i = 0; i < EPHOR_MAX_LINKS; i++) {
        if (partition->links[i].peer)
            partition->links[i].peer->links[partition->links[i].back].peer = NULL;
    }
    for (unsigned frame = 0; frame < FAKE_FRAMES; frame++) {
        if (ledger.frames[frame].owner != partition)
            continue;
        REQUIRE(!fake_frame_is_used(frame));
        ledger.frames[frame] = (struct ledger_frame){0};
    }
    memset(partition, 0, sizeof(*partition));
}

static struct ledger_link *use_slot(struct ledger_partition *partition, uint64_t slot)
{
    REQUIRE(slot < EPHOR_MAX_LINKS && (partition->link_mask & BIT(slot)));
    return &partition->links[slot];
}

static struct ledger_link *use_link(struct ledger_partition *partition, uint64_t number,
                                    uint64_t privilege)
{
    REQUIRE(partition->generations[number % EPHOR_MAX_LINKS] == number / EPHOR_MAX_LINKS);
    REQUIRE((partition->privileges & privilege) == privilege);
    return use_slot(partition, number % EPHOR_MAX_LINKS);
}

static void renumber(struct ledger_partition *partition, uint64_t number)
{
    uint64_t slot = number % EPHOR_MAX_LINKS;

    REQUIRE(!use_slot(partition, slot)->peer);
    REQUIRE(number / EPHOR_MAX_LINKS > partition->generations[slot]);
    partition->generations[slot] = number / EPHOR_MAX_LINKS;
    for (unsigned i = 0; i < EPHOR_MAX_GRANTS; i++) {
        if (partition->grants[i].link == slot)
            partition->grants[i].link = EPHOR_MAX_LINKS;
    }
}

static void join(struct ledger_partition *a, uint64_t a_link, struct ledger_partition *b,
                 uint64_t b_link)
{
    REQUIRE(a != b && !use_slot(a, a_link)->peer && !use_slot(b, b_link)->peer);
    a->links[a_link] = (struct ledger_link){b, (unsigned)b_link};
    b->links[b_link] = (struct ledger_link){a, (unsigned)a_link};
}

static void add_loan(struct ledger_partition *borrower, struct ledger_loan loan)
{
    REQUIRE(borrower->loan_count < ARRAY_SIZE(borrower->loans));
    borrower->loans[borrower->loan_count++] = loan;
}

static void share(const struct vcpu *caller, struct ledger_partition *borrower, uint64_t share_gpa)
{
    struct ephor_share share;

    REQUIRE(guest_memory_read(&caller->partition->memory, share_gpa, &share, sizeof(share)));
    add_loan(borrower,
             (struct ledger_loan){share.address, share.size, partition_of(EPHOR_LOADER_ID),
                                  share.loader_address, NULL, share.writable != 0});
}

static void release(uint64_t id, uint64_t gpa, uint64_t size, uint64_t result)
{
    struct ledger_partition *partition = partition_of(id);
    uint64_t taken = 0;

    for (struct ledger_frame *frame = ledger.frames; frame < ledger.frames + FAKE_FRAMES; frame++) {
        if (frame->owner != partition || frame->is_scratch || frame->is_released ||
            frame->gpa - gpa >= size ||
            guest_memory_find_own(&partition_find(id)->memory, frame->gpa))
            continue;
        frame->is_released = true;
        taken += PAGE_SIZE;
    }
    REQUIRE(taken == result);
    partition->ram_size -= taken;
    partition->balloon_size += taken;
}

static void settle(const struct ledger_partition *partition)
{
    for (unsigned frame = 0; frame < FAKE_FRAMES; frame++) {
        if (ledger.frames[frame].owner != partition || !ledger.frames[frame].is_released)
            continue;
        REQUIRE(!fake_frame_is_used(frame));
        ledger.frames[frame] = (struct ledger_frame){0};
    }
}

static void restore(uint64_t id, uint64_t gpa, uint64_t size)
{
    for (uint64_t at = gpa; at < gpa + size; at += PAGE_SIZE) {
        const void *page = guest_memory_find_own(&partition_find(id)->memory, at);

        if (!page || ledger.frames[(virt_to_phys(page) - fake_memory_base()) / PAGE_SIZE].owner)
            continue;
        add_ram(id, at, PAGE_SIZE);
        partition_of(id)->balloon_size -= PAGE_SIZE;
    }
}

/* Whatever else the partition has in the range goes along. */
static void move(struct ledger_partition *partition, uint64_t from, uint64_t to, uint64_t size)
{
    for (const struct ledger_grant *grant = partition->grants;
         grant < partition->grants + EPHOR_MAX_GRANTS; grant++)
        REQUIRE(!grant->pages || grant->gpa >= from + size ||
                grant->gpa + grant->pages * PAGE_SIZE <= from);
    for (struct ledger_frame *frame = ledger.frames; frame < ledger.frames + FAKE_FRAMES; frame++) {
        if (frame->owner == partition && frame->gpa - from < size)
            frame->gpa += to - from;
    }
    for (struct ledger_loan *loan = partition->loans;
         loan < partition->loans + partition->loan_count; loan++) {
        if (loan->gpa - from < size)
            loan->gpa += to - from;
    }
}

static void note_control_call(const struct vcpu *caller, uint64_t number, const uint64_t *arguments,
                              int64_t result)
{
    switch (number) {
    case EPHOR_CALL_PARTITION_CREATE:
        create((uint64_t)result);
        break;
    case EPHOR_CALL_PARTITION_DESTROY:
        REQUIRE(arguments[0] != EPHOR_LOADER_ID);
        destroy(partition_of(arguments[0]));
        break;
    case EPHOR_CALL_MEMORY_ADD:
        REQUIRE((uint64_t)result <= arguments[2]);
        add_ram(arguments[0], arguments[1], (uint64_t)result);
        break;
    case EPHOR_CALL_MEMORY_SHARE:
        share(caller, partition_of(arguments[0]), arguments[1]);
        break;
    case EPHOR_CALL_MEMORY_RELEASE:
        release(arguments[0], arguments[1], arguments[2], (uint64_t)result);
        break;
    case EPHOR_CALL_MEMORY_SETTLE:
        settle(partition_of(arguments[0]));
        break;
    case EPHOR_CALL_MEMORY_RESTORE:
        restore(arguments[0], arguments[1], arguments[2]);
        break;
    case EPHOR_CALL_MEMORY_MOVE:
        move(partition_of(arguments[0]), arguments[1], arguments[2], arguments[3]);
        break;
    case EPHOR_CALL_DMA_ALLOCATE:
        add_ram(EPHOR_LOADER_ID, EPHOR_HOST_WINDOW + (uint64_t)result, arguments[0]);
        break;
    case EPHOR_CALL_SET_PRIVILEGES:
        partition_of(arguments[0])->privileges = arguments[1];
        break;
    case EPHOR_CALL_SET_LINKS:
        partition_of(arguments[0])->link_mask |= arguments[1];
        break;
    case EPHOR_CALL_LINK_RENUMBER:
        renumber(partition_of(arguments[0]), arguments[1]);
        break;
    case EPHOR_CALL_LINK_JOIN:
        join(partition_of(arguments[0]), arguments[1], partition_of(arguments[2]), arguments[3]);
        break;
    default:
        break;
    }
}

static void create_grant(struct ledger_partition *lender, const uint64_t *arguments, int64_t number)
{
    use_link(lender, arguments[0], EPHOR_PRIVILEGE_GRANTS);
    REQUIRE(number < EPHOR_MAX_GRANTS && !lender->grants[number].pages && arguments[2]);
    lender->grants[number] = (struct ledger_grant){
        .link = arguments[0] % EPHOR_MAX_LINKS,
        .gpa = arguments[1],
        .pages = arguments[2],
        .writable = arguments[3] & EPHOR_GRANT_WRITABLE,
    };
}

static void map_grant(struct ledger_partition *borrower, const uint64_t *arguments, int64_t pages)
{
    const struct ledger_link *link = use_link(borrower, arguments[0], EPHOR_PRIVILEGE_GRANTS);
    bool writable = arguments[3] & EPHOR_GRANT_WRITABLE;
    uint64_t size = (uint64_t)pages * PAGE_SIZE;
    uint64_t gpa = arguments[2];
    const struct ledger_grant *grant;

    REQUIRE(link->peer && arguments[1] < EPHOR_MAX_GRANTS);
    grant = &link->peer->grants[arguments[1]];
    REQUIRE(pages && grant->pages == (uint64_t)pages && grant->link == link->back);
    REQUIRE(!grant->revoking && (grant->writable || !writable));
    REQUIRE(gpa >= EPHOR_GRANT_WINDOW &&
            gpa + size <= EPHOR_GRANT_WINDOW + EPHOR_GRANT_WINDOW_SIZE);
    add_loan(borrower, (struct ledger_loan){gpa, size, link->peer, grant->gpa, grant, writable});
}

static void unmap_grant(struct ledger_partition *borrower, uint64_t gpa)
{
    unsigned found = 0;

    for (unsigned i = 0; i < borrower->loan_count; i++) {
        if (borrower->loans[i].grant && borrower->loans[i].gpa == gpa) {
            borrower->loans[i] = (struct ledger_loan){0};
            found++;
        }
    }
    REQUIRE(found == 1);
}

static struct ledger_grant *grant_of(struct ledger_partition *lender, uint64_t number)
{
    REQUIRE(number < EPHOR_MAX_GRANTS && lender->grants[number].pages);
    return &lender->grants[number];
}

static void note_guest_call(struct ledger_partition *guest, uint64_t number,
                            const uint64_t *arguments, int64_t result)
{
    switch (number) {
    case EPHOR_CALL_KEEP_PRIVILEGES:
        guest->privileges &= arguments[0];
        REQUIRE((uint64_t)result == guest->privileges);
        break;
    case EPHOR_CALL_CHANNEL_OPEN:
        if (arguments[0] == EPHOR_CHANNEL_PEER)
            use_link(guest, arguments[2], EPHOR_PRIVILEGE_CHANNELS);
        break;
    case EPHOR_CALL_GRANT_CREATE:
        create_grant(guest, arguments, result);
        break;
    case EPHOR_CALL_GRANT_MAP:
        map_grant(guest, arguments, result);
        break;
    case EPHOR_CALL_GRANT_UNMAP:
        unmap_grant(guest, arguments[0]);
        break;
    case EPHOR_CALL_GRANT_REVOKE:
        end_grant(guest, grant_of(guest, arguments[0]));
        break;
    case EPHOR_CALL_STORE:
        REQUIRE(guest->privileges & EPHOR_PRIVILEGE_STORE);
        break;
    case EPHOR_CALL_OBSERVE:
        REQUIRE(guest->privileges & EPHOR_PRIVILEGE_OBSERVE);
        break;
    default:
        break;
    }
}

/* A service vCPU may look at or wake any partition, and change only the one that it serves. */
static void check_service_call(const struct vcpu *service, uint64_t number, uint64_t id)
{
    if (number == EPHOR_CALL_PARTITION_STATUS || number == EPHOR_CALL_VCPU_STATS ||
        number == EPHOR_CALL_WORK_POST || number == EPHOR_CALL_WAKE_MAIN)
        return;
    REQUIRE(id == service->cpu->sched.current->partition->id);
    REQUIRE(number != EPHOR_CALL_PARTITION_DESTROY && number != EPHOR_CALL_PARTITION_CREATE &&
            number != EPHOR_CALL_WAIT);
}

void isolation_note(const struct vcpu *caller, uint64_t number, const uint64_t arguments[4],
                    int64_t result)
{
    struct ledger_partition *partition = partition_of(caller->partition->id);

    if (number == EPHOR_CALL_PARTITION_DESTROY && result == EPHOR_E_AGAIN)
        partition_of(arguments[0])->dying = true;
    if (number == EPHOR_CALL_GRANT_REVOKE && result == CALL_REPEAT)
        grant_of(partition, arguments[0])->revoking = true;
    if (number == EPHOR_CALL_MEMORY_RESTORE && result == EPHOR_E_NO_MEMORY)
        restore(arguments[0], arguments[1], arguments[2]);
    if (result < 0)
        return;
    REQUIRE(vcpu_is_loader(caller) == (number >= EPHOR_CALL_PARTITION_CREATE));
    if (caller == caller->cpu->service)
        check_service_call(caller, number, arguments[0]);
    if (vcpu_is_loader(caller))
        note_control_call(caller, number, arguments, result);
    else
        note_guest_call(partition, number, arguments, result);
}
