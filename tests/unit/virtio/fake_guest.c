/* A partition on the host, for the device model. */
#include "tests/unit/virtio/fake_guest.h"

#include "device-model/pc/hpet.h"
#include "device-model/pc/pci.h"
#include "device-model/pc/pm.h"
#include "device-model/pc/pvpanic.h"
#include "device-model/pc/reset.h"
#include "device-model/pc/rtc.h"
#include "device-model/runtime/guest.h"
#include "guest-loader/disk/disk.h"
#include "guest-loader/model/calls.h"
#include "guest-loader/runtime/claim.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/selftest.h"
#include "lib/string.h"
#include "tests/unit/require.h"

#define HIGH_START (8 * GIB)
#define HIGH_END   (1024 * GIB)

/* What one device may do in one request. */
#define MAX_CALLS 32
#define MAX_BYTES (4 * EPHOR_MAX_COPY)

/* A driver that waits for longer than this waits for ever. */
#define MAX_ROUNDS 1000000

struct fake_guest fake_guest;
uint8_t fake_guest_ram[FAKE_GUEST_RAM] ALIGNED(PAGE_SIZE);
uint8_t fake_guest_firmware_data[UEFI_DATA_END - FIRMWARE_DATA] ALIGNED(PAGE_SIZE);

static uint64_t bytes_copied;

static union {
    struct board_page page;
    uint8_t room[sizeof(struct board_page) + BOARD_IMAGE_SIZE(PCI_SLOTS) + BOARD_MAX_PIECES_SIZE];
} shared;

struct board_image *fake_guest_image(void)
{
    static uint8_t room[BOARD_IMAGE_SIZE(PCI_SLOTS) + BOARD_MAX_PIECES_SIZE] ALIGNED(8);

    return (struct board_image *)room;
}

void fake_guest_add(const struct device_type *type, void *device, size_t size,
                    struct board_device description)
{
    description.memory = (uintptr_t)memset(device, 0, size);
    pc_add(&fake_guest.pc, type, &description);
    fake_guest.board.slot_count = fake_guest.pc.bus.count;
    fake_guest.board.pieces_size = BOARD_MAX_PIECES_SIZE;
}

struct board_device fake_guest_describe_disk(struct disk *disk)
{
    struct board *board = &fake_guest.board;

    board->disks[board->disk_count] = disk;
    return (struct board_device){
        .number = board->disk_count++,
        .disk = {disk_geometry(disk), (uintptr_t)disk_buffer(disk, 0)},
    };
}

void fake_guest_power_on(void)
{
    static struct hpet hpet;
    static struct pci_host host;
    static struct rtc rtc;
    static struct pm pm;
    static struct reset reset;
    static struct pvpanic pvpanic;

    shared.page = (struct board_page){
        .tsc_hz = FAKE_GUEST_HZ,
        .powered_on_at = fake_guest.now,
        .memory = FAKE_GUEST_RAM,
        .high_start = HIGH_START,
        .high_end = HIGH_END,
        .input = (uintptr_t)&fake_guest.input,
        .pieces_size = BOARD_MAX_PIECES_SIZE,
        .battery = shared.page.battery,
    };
    fake_guest.board =
        (struct board){.id = FAKE_GUEST_ID, .vcpus = 1, .page = &shared.page, .has_balloon = true};
    fake_guest.lines = 0;
    pc_init(&fake_guest.pc, &shared.page);
    FAKE_GUEST_ADD(&hpet_type, &hpet, 0);
    FAKE_GUEST_ADD(&pci_host_type, &host, 0);
    FAKE_GUEST_ADD(&rtc_type, &rtc, 0);
    FAKE_GUEST_ADD(&pm_type, &pm, 0);
    FAKE_GUEST_ADD(&reset_type, &reset, 0);
    FAKE_GUEST_ADD(&pvpanic_type, &pvpanic, 0);
}

void fake_guest_init(void)
{
    memset(fake_guest_ram, 0, sizeof(fake_guest_ram));
    fake_guest = (struct fake_guest){.allocated = PAGE_SIZE};
    shared.page.battery = (struct board_battery){0};
    fake_guest_power_on();
}

uint64_t fake_guest_access(enum ephor_request_space space, uint64_t address, unsigned size,
                           bool write, uint64_t value)
{
    struct ephor_request request = {
        .address = address,
        .value = write ? value : UINT64_MAX,
        .space = (uint8_t)space,
        .size = (uint8_t)size,
        .write = write,
    };
    struct pc *pc = &fake_guest.pc;
    unsigned ide_channels = pc->chipset[1] ? 2 : 0;
    unsigned workers = pc->bus.count + ide_channels;
    unsigned devices = space == EPHOR_SPACE_WORK && workers ? workers : 1;
    unsigned calls = fake_guest.loader_calls;
    bool changed;
    uint32_t lines;

    bytes_copied = 0;
    pc_begin_request(pc, 0, fake_guest.now);
    changed = space == EPHOR_SPACE_WORK ? pc_work(pc) : pc_access(pc, &request);
    lines = pc_drive(pc).lines;
    REQUIRE(changed || lines == fake_guest.lines);
    REQUIRE(fake_guest.loader_calls - calls <= devices * MAX_CALLS);
    REQUIRE(bytes_copied <= (uint64_t)devices * MAX_BYTES);
    fake_guest.lines = lines;
    fake_guest.work_posted |= pc->has_more_work;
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

/* The device model's runtime */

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

static uint8_t *reach(uint64_t address, uint64_t size)
{
    if (address >= FIRMWARE_DATA && address < UEFI_DATA_END && size <= UEFI_DATA_END - address)
        return fake_guest_firmware_data + (address - FIRMWARE_DATA);
    return is_ram(address, size) ? fake_guest_ram + address : NULL;
}

static bool copy(void *to, const void *from, size_t size)
{
    memcpy(to, from, size);
    bytes_copied += size;
    if (fake_guest.after_copy)
        fake_guest.after_copy();
    return true;
}

bool guest_read(uint64_t address, void *to, size_t size)
{
    fake_guest.copy_calls++;
    return reach(address, size) && copy(to, reach(address, size), size);
}

bool guest_write(uint64_t address, const void *from, size_t size)
{
    fake_guest.copy_calls++;
    return reach(address, size) && copy(reach(address, size), from, size);
}

int64_t model_call(uint64_t number, uint64_t first, uint64_t second, uint64_t third,
                   uint64_t fourth)
{
    struct ephor_service_request request = {
        number, {first, second, third, fourth}, FAKE_GUEST_ID, 0};
    int64_t result;

    if (number == EPHOR_MODEL_SEND_MSI) {
        fake_guest.messages++;
        fake_guest.last_message = (struct ephor_msi){.address = first, .data = (uint32_t)second};
        return 0;
    }
    if (number == EPHOR_MODEL_ACCESS)
        return EPHOR_E_NOT_FOUND;
    if (number == EPHOR_MODEL_SET_LINE) {
        REQUIRE(first < EPHOR_PC_IOAPIC_PINS && !(fake_guest.lines & BIT(first)));
        fake_guest.pulses[first] += (unsigned)second;
        return 0;
    }
    fake_guest.loader_calls++;
    result = board_serve(&fake_guest.board, &request);
    REQUIRE(result != EPHOR_E_UNKNOWN && result != EPHOR_E_INVALID);
    return result;
}

/* The loader's runtime */

const char *model_space_text(uint64_t address)
{
    return (const char *)address;
}

void selftest_strike(enum selftest_place place)
{
    (void)place;
}

void hypercall_post_work(uint32_t id, unsigned vcpu)
{
    REQUIRE(id == FAKE_GUEST_ID && vcpu == 0);
    fake_guest.work_posted = true;
}

/* Returns where the pages of the range that are RAM end. */
static uint64_t begin_change(uint64_t address, uint64_t size)
{
    REQUIRE(is_aligned(address | size, PAGE_SIZE));
    REQUIRE(size <= EPHOR_MAX_BALLOON);
    fake_guest.balloon_calls++;
    return min_u64((address + size) / PAGE_SIZE, FAKE_GUEST_PAGES);
}

static int64_t release_memory(uint64_t address, uint64_t size)
{
    uint64_t end = begin_change(address, size);
    unsigned before = fake_guest.unsettled_pages;

    fake_guest.flush_due = true;
    fake_guest.needs_settling = true;
    /* The hypervisor would answer E_AGAIN. */
    REQUIRE(before * PAGE_SIZE + size <= EPHOR_MAX_BALLOON);
    for (uint64_t page = address / PAGE_SIZE; page < end; page++) {
        fake_guest.unsettled_pages += !fake_guest.released[page];
        fake_guest.released[page] = true;
    }
    return (int64_t)((fake_guest.unsettled_pages - before) * PAGE_SIZE);
}

static int64_t settle_memory(void)
{
    fake_guest.balloon_calls++;
    if (fake_guest.flush_due)
        return EPHOR_E_AGAIN;
    fake_guest.free_pages += fake_guest.unsettled_pages;
    fake_guest.unsettled_pages = 0;
    fake_guest.needs_settling = false;
    return 0;
}

static int64_t restore_memory(uint64_t address, uint64_t size)
{
    uint64_t end = begin_change(address, size);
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

int64_t control_call(enum ephor_control_call call, uint64_t id, uint64_t address, uint64_t size,
                     uint64_t fourth)
{
    (void)fourth;
    REQUIRE(id == FAKE_GUEST_ID);
    switch (call) {
    case EPHOR_CALL_MEMORY_RELEASE:
        return release_memory(address, size);
    case EPHOR_CALL_MEMORY_SETTLE:
        return settle_memory();
    case EPHOR_CALL_MEMORY_RESTORE:
        return restore_memory(address, size);
    case EPHOR_CALL_NOTICE_POST:
        fake_guest.notices++;
        return 0;
    default:
        REQUIRE(call == EPHOR_CALL_PARTITION_PAUSE);
        return 0;
    }
}

uint64_t hypercall_expect(int64_t result, const char *function)
{
    (void)function;
    REQUIRE(result >= 0);
    return result;
}

uint64_t claim_total(void)
{
    return 0;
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
