/* A partition on the host, for the loader's devices. */
#include "tests/unit/virtio/fake_guest.h"

#include "guest-loader/runtime/guest.h"
#include "lib/string.h"
#include "tests/unit/require.h"

#define TSC_HZ     1000000000
#define HIGH_START (8 * GIB)
#define HIGH_END   (1024 * GIB)

/* What one device may do in one request. */
#define MAX_CALLS 128
#define MAX_BYTES (4 * EPHOR_MAX_COPY)

/* A driver that waits for longer than this waits for ever. */
#define MAX_ROUNDS 1000000

struct fake_guest fake_guest;
uint8_t fake_guest_ram[FAKE_GUEST_RAM] ALIGNED(PAGE_SIZE);

static uint64_t bytes_copied;

void fake_guest_init(void)
{
    memset(fake_guest_ram, 0, sizeof(fake_guest_ram));
    fake_guest = (struct fake_guest){.allocated = PAGE_SIZE};
    pci_bus_init(&fake_guest.pc.bus, FAKE_GUEST_ID, HIGH_START, HIGH_END);
    pc_init(&fake_guest.pc, TSC_HZ, 0, 0);
}

void fake_guest_plug(struct pci_function *function)
{
    REQUIRE(pci_bus_plug(&fake_guest.pc.bus, function));
}

uint64_t fake_guest_access(enum ephor_request_space space, uint64_t address, unsigned size,
                           bool write, uint64_t value)
{
    struct ephor_request request = {
        .address = address,
        .value = write ? value : UINT64_MAX,
        .partition = FAKE_GUEST_ID,
        .space = (uint8_t)space,
        .size = (uint8_t)size,
        .write = write,
    };
    unsigned devices = space == EPHOR_SPACE_WORK ? fake_guest.pc.bus.count : 1;
    unsigned calls = fake_guest.copy_calls + fake_guest.balloon_calls;
    bool changed;
    uint32_t lines;

    bytes_copied = 0;
    changed = pc_access(&fake_guest.pc, &request, 0);
    lines = pc_advance(&fake_guest.pc, 0).lines;
    REQUIRE(changed || lines == fake_guest.lines);
    REQUIRE(fake_guest.copy_calls + fake_guest.balloon_calls - calls <= devices * MAX_CALLS);
    REQUIRE(bytes_copied <= (uint64_t)devices * MAX_BYTES);
    fake_guest.lines = lines;
    fake_guest.flush_due = false;
    return request.value & byte_mask(size);
}

bool fake_guest_work(void)
{
    if (!fake_guest.work_posted)
        return false;
    fake_guest.work_posted = false;
    fake_guest_access(EPHOR_SPACE_WORK, 0, 1, false, 0);
    return true;
}

unsigned fake_guest_settle(void)
{
    unsigned rounds = 0;

    while (fake_guest_work())
        REQUIRE(++rounds < MAX_ROUNDS);
    return rounds;
}

/* runtime/guest.h */

static bool is_ram(uint64_t address, uint64_t size)
{
    if (address > FAKE_GUEST_RAM || size > FAKE_GUEST_RAM - address)
        return false;
    for (uint64_t at = align_down(address, PAGE_SIZE); at < address + size; at += PAGE_SIZE) {
        if (fake_guest.released[at / PAGE_SIZE])
            return false;
    }
    return true;
}

bool guest_copy(uint32_t id, const struct ephor_copy *copies, unsigned count)
{
    uint64_t total = 0;

    REQUIRE(id == FAKE_GUEST_ID && count <= EPHOR_MAX_COPIES);
    fake_guest.copy_calls++;
    for (const struct ephor_copy *copy = copies; copy < copies + count; copy++) {
        total += copy->size;
        REQUIRE(total <= EPHOR_MAX_COPY);
        if (!is_ram(copy->address, copy->size))
            return false;
        if (copy->to_guest)
            memcpy(fake_guest_ram + copy->address, (void *)copy->loader_address, copy->size);
        else
            memcpy((void *)copy->loader_address, fake_guest_ram + copy->address, copy->size);
        bytes_copied += copy->size;
        if (fake_guest.after_copy)
            fake_guest.after_copy();
    }
    return true;
}

void guest_send_msi(uint32_t id, uint64_t address, uint32_t data)
{
    REQUIRE(id == FAKE_GUEST_ID);
    fake_guest.messages++;
    fake_guest.last_message = (struct ephor_msi){.address = address, .data = data};
}

void guest_post_work(uint32_t id, unsigned vcpu)
{
    REQUIRE(id == FAKE_GUEST_ID && vcpu == 0);
    fake_guest.work_posted = true;
}

void guest_post_notice(uint32_t id)
{
    REQUIRE(id == FAKE_GUEST_ID);
    fake_guest.notices++;
}

/* Returns where the pages of the range that are RAM end. */
static uint64_t begin_change(uint32_t id, uint64_t address, uint64_t size)
{
    REQUIRE(id == FAKE_GUEST_ID && is_aligned(address | size, PAGE_SIZE));
    REQUIRE(size <= EPHOR_MAX_BALLOON);
    fake_guest.balloon_calls++;
    fake_guest.flush_due = true;
    fake_guest.needs_settling = true;
    return min_u64((address + size) / PAGE_SIZE, FAKE_GUEST_PAGES);
}

int64_t guest_release_memory(uint32_t id, uint64_t address, uint64_t size)
{
    uint64_t end = begin_change(id, address, size);
    unsigned before = fake_guest.unsettled_pages;

    /* The hypervisor would answer E_AGAIN. */
    REQUIRE(before * PAGE_SIZE + size <= EPHOR_MAX_BALLOON);
    for (uint64_t page = address / PAGE_SIZE; page < end; page++) {
        fake_guest.unsettled_pages += !fake_guest.released[page];
        fake_guest.released[page] = true;
    }
    return (int64_t)((fake_guest.unsettled_pages - before) * PAGE_SIZE);
}

int64_t guest_settle_memory(uint32_t id)
{
    REQUIRE(id == FAKE_GUEST_ID);
    fake_guest.balloon_calls++;
    if (fake_guest.flush_due)
        return EPHOR_E_AGAIN;
    fake_guest.free_pages += fake_guest.unsettled_pages;
    fake_guest.unsettled_pages = 0;
    fake_guest.needs_settling = false;
    return 0;
}

int64_t guest_restore_memory(uint32_t id, uint64_t address, uint64_t size)
{
    uint64_t end = begin_change(id, address, size);
    int64_t restored = 0;

    for (uint64_t page = address / PAGE_SIZE; page < end; page++) {
        if (!fake_guest.released[page])
            continue;
        if (!fake_guest.free_pages)
            return EPHOR_E_NO_MEMORY;
        fake_guest.free_pages--;
        fake_guest.released[page] = false;
        memset(fake_guest_ram + page * PAGE_SIZE, 0, PAGE_SIZE);
        restored += PAGE_SIZE;
    }
    return restored;
}

/* The test guests' runtime */

void *memory_allocate(size_t size)
{
    void *memory = fake_guest_ram + fake_guest.allocated;

    fake_guest.allocated += align_up(size, PAGE_SIZE);
    REQUIRE(fake_guest.allocated <= FAKE_GUEST_RAM);
    return memory;
}

static enum ephor_request_space space_of(struct io_place place)
{
    return place.is_port ? EPHOR_SPACE_PORT : EPHOR_SPACE_MEMORY;
}

uint32_t io_read(struct io_place place, unsigned offset, unsigned size)
{
    return (uint32_t)fake_guest_access(space_of(place), place.address + offset, size, false, 0);
}

void io_write(struct io_place place, unsigned offset, unsigned size, uint32_t value)
{
    fake_guest_access(space_of(place), place.address + offset, size, true, value);
}

uint64_t io_address_of(const volatile void *pointer)
{
    return (uintptr_t)pointer - (uintptr_t)fake_guest_ram;
}

/* With no work posted, nothing could end the wait. */
void io_relax(void)
{
    REQUIRE(fake_guest_work());
}
