/* The requests of the capturer (sandbox/api/capture.h). */
#include "formats/capture.h"
#include "lib/string.h"
#include "sandbox/api/capture.h"
#include "sandbox/inspect/paging.h"
#include "sandbox/inspect/vcpu.h"
#include "sandbox/runtime/program.h"

#define GROUP_SIZE (EPHOR_GATHER_PAGES * PAGE_SIZE)

/* So that a request is short, even where the memory is empty. */
#define GROUPS_PER_REQUEST 16

#define RECORD_SIZE  sizeof(struct capture_record)
#define SAMPLE_SIZE  (RECORD_SIZE + sizeof(struct capture_sample))
#define SAMPLES_ROOM (CAPTURE_OUTPUT_SIZE - RECORD_SIZE)

_Static_assert(PAGE_SIZE + GROUP_SIZE + EPHOR_GATHER_PAGES * RECORD_SIZE <= CAPTURE_OUTPUT_SIZE,
               "a group fits");
_Static_assert(SAMPLES_ROOM / EPHOR_MAX_VCPUS > SAMPLE_SIZE, "a round of samples fits");

/* In rising order. The other banks are the memory of devices. */
static const unsigned dumped_banks[] = {RAM_LOW_BANK, RAM_UPPER_BANK, RAM_ROM_BANK, RAM_HIGH_BANK};

static struct capture_exchange *exchange;
static struct ephor_vcpu_image image;

/* How far the dump has come. */
static unsigned next_vcpu;
static unsigned next_bank;
static uint64_t next_offset;

/* Where the next record's body goes. It may lie at any alignment. */
static uint8_t *body(void)
{
    return exchange->output + exchange->size + RECORD_SIZE;
}

/* For a body that is in place. */
static void finish(enum capture_kind kind, uint64_t key, size_t size)
{
    const struct capture_record record = {kind, (uint32_t)size, key};

    memcpy(exchange->output + exchange->size, &record, sizeof(record));
    exchange->size += sizeof(record) + size;
}

static void add(enum capture_kind kind, uint64_t key, const void *data, size_t size)
{
    memcpy(body(), data, size);
    finish(kind, key, size);
}

static void add_group(uint64_t address, uint64_t size)
{
    static uint8_t pages[GROUP_SIZE];
    int64_t used = control_memory_gather(SANDBOX_GUEST, address, UINT16_MAX, pages);
    const uint8_t *next = pages;

    for (uint64_t page = 0; page < size / PAGE_SIZE; page++, address += PAGE_SIZE) {
        if (used >= 0 && !(used & BIT(page)))
            continue;
        /* One page that cannot be read fails the whole group. */
        if (used >= 0)
            add(CAPTURE_PAGES, address, next, PAGE_SIZE);
        else if (paging_copy(address, body(), PAGE_SIZE, false))
            finish(CAPTURE_PAGES, address, PAGE_SIZE);
        else
            finish(CAPTURE_LOST, address, 0);
        next += PAGE_SIZE;
    }
}

static void continue_bank(const struct ram_bank *bank)
{
    if (next_offset == 0 && bank->size)
        add(CAPTURE_BANK, bank->address, &bank->size, sizeof(bank->size));
    for (unsigned i = 0;
         i < GROUPS_PER_REQUEST && next_offset < bank->size && exchange->size < PAGE_SIZE; i++) {
        add_group(bank->address + next_offset, min_u64(bank->size - next_offset, GROUP_SIZE));
        next_offset += GROUP_SIZE;
    }
    if (next_offset >= bank->size) {
        next_bank++;
        next_offset = 0;
    }
}

/* The vCPUs come first: once each has answered, none changes the memory any more. */
static enum capture_reply continue_dump(void)
{
    if (next_vcpu < exchange->vcpus) {
        if (!vcpu_read(next_vcpu, &image))
            return CAPTURE_NO_ANSWER;
        add(CAPTURE_VCPU, next_vcpu++, &image, sizeof(image));
    } else if (next_bank < ARRAY_SIZE(dumped_banks)) {
        continue_bank(&exchange->ram.banks[dumped_banks[next_bank]]);
    } else {
        finish(CAPTURE_END, exchange->crashed_vcpu, 0);
        return CAPTURE_IS_COMPLETE;
    }
    return CAPTURE_GOES_ON;
}

static uint64_t flags_of(struct space space)
{
    uint64_t flags = space_cpl(space) ? CAPTURE_USER : 0;

    if (space_is_64_bit(space))
        flags |= CAPTURE_64_BIT;
    else if (image.registers.segments[EPHOR_CS].attributes & EPHOR_SEGMENT_DB)
        flags |= CAPTURE_32_BIT;
    return flags | (image.activity == EPHOR_HALTED ? CAPTURE_HALTED : 0);
}

static void add_sample(unsigned vcpu)
{
    size_t most = min_u64(SAMPLES_ROOM / exchange->vcpus - SAMPLE_SIZE, CAPTURE_MAX_STACK);
    struct space space = {&image.registers};
    struct capture_sample sample = {
        .pc = space_code(space),
        .system_entry =
            image.system_msrs[image.registers.efer & EFER_LMA ? EPHOR_LSTAR : EPHOR_SYSENTER_EIP],
        .flags = flags_of(space),
    };
    size_t size = sizeof(sample);

    memcpy(sample.gprs, image.registers.gprs, sizeof(sample.gprs));
    memcpy(body(), &sample, sizeof(sample));
    if (exchange->with_stacks)
        size += paging_read(space, space_stack(space), body() + size, most);
    finish(CAPTURE_SAMPLE, vcpu, size);
}

static enum capture_reply take_samples(void)
{
    for (unsigned vcpu = 0; vcpu < exchange->vcpus; vcpu++) {
        if (!vcpu_read(vcpu, &image))
            return CAPTURE_NO_ANSWER;
        if (image.activity != EPHOR_AWAITING_SIPI)
            add_sample(vcpu);
    }
    finish(CAPTURE_END, 0, 0);
    return CAPTURE_GOES_ON;
}

uint32_t program_serve(unsigned request, void *data)
{
    exchange = data;
    exchange->size = 0;
    return request == CAPTURE_ASK_DUMP ? continue_dump() : take_samples();
}
