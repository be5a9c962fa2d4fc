/*
 * The reader of snapshots. The input spoils a good snapshot, under checksums that are right, and
 * then the disk. Whatever is accepted goes into real devices, which then have to work on it.
 */
#include <string.h>

#include "formats/checksum.h"
#include "sandbox/cpu/features.h"
#include "sandbox/snapshot/portable.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/snapshot/fake_board.h"

#define WORK_REQUESTS 8
#define MOST_EDITS    8

static struct records records;
static struct contents written;
static struct contents found;

static void make_contents(void)
{
    uint8_t *sector;
    struct driver_queue *queue;
    struct driver driver;

    fake_board_init(&driver, &queue);
    sector = memory_allocate(VIRTIO_BLK_SECTOR);
    driver_block_submit(queue, VIRTIO_BLK_T_IN, 0, sector, VIRTIO_BLK_SECTOR);
    memset(&written, 0, sizeof(written));
    written.head = (struct snapshot_head){SNAPSHOT_MAGIC, SNAPSHOT_VERSION, .shape = {.vcpus = 1}};
    written.head.shape.disks = 1;
    written.clocks.tsc_hz = FAKE_GUEST_HZ;
    fake_guest.board.generation_address = fuzz_flag() ? PAGE_SIZE : 0;
    fake_board_save(&written);
    fuzz_spoil(written.acpi, sizeof(written.acpi), MOST_EDITS);
    fuzz_spoil(written.devices, written.device_count * sizeof(written.devices[0]), MOST_EDITS);
    fuzz_spoil(&written.board, sizeof(written.board), MOST_EDITS);
    fuzz_spoil(&written.clocks, sizeof(written.clocks), MOST_EDITS);
    fuzz_spoil(&written.cpuid, sizeof(written.cpuid), MOST_EDITS);
    fuzz_spoil(&written.vcpus[0].registers, sizeof(written.vcpus[0].registers), MOST_EDITS);
}

static void write_any_record(void)
{
    static const size_t sizes[] = {
        0,
        sizeof(struct snapshot_pages),
        sizeof(struct snapshot_pages) + PAGE_SIZE,
        sizeof(struct snapshot_disk),
        sizeof(struct snapshot_virtio),
        sizeof(struct ephor_store_request),
        sizeof(struct ephor_vcpu_image),
        RECORD_MAX_SIZE,
    };
    uint32_t type = fuzz_below(RECORD_ACPI + 2) | (fuzz_below(16) ? 0 : RECORD_OPTIONAL);
    size_t size = fuzz_below(8) ? FUZZ_PICK(sizes) : fuzz_bytes(2);

    memset(records.body, 0, RECORD_MAX_SIZE);
    fuzz_spoil(records.body, sizeof(uint32_t), MOST_EDITS);
    records_write(&records, type, fuzz_magnitude(8) << fuzz_below(2) * 16, size);
}

static bool write_snapshot(void)
{
    struct snapshot_head head = written.head;

    REQUIRE(fake_archive_begin("a", &records));
    if (fuzz_below(8) == 1)
        fuzz_spoil(&head, sizeof(head), MOST_EDITS);
    records_put(&records, RECORD_HEAD, 0, &head, sizeof(head));
    contents_write_rest(&records, &written);
    for (unsigned left = fuzz_below(4); left > 0; left--)
        write_any_record();
    return fake_archive_commit("a", "a", &records);
}

static void spoil_disk(void)
{
    struct directory *directory = (void *)(fake_disk.bytes + SNAPSHOT_CHUNK);
    unsigned how = fuzz_below(8);

    if (how == 1)
        fuzz_spoil(fake_disk.bytes + fuzz_below(ARCHIVE_COPIES + 1) * SNAPSHOT_CHUNK,
                   SNAPSHOT_CHUNK, MOST_EDITS);
    if (how == 2) {
        fuzz_spoil(directory, offsetof(struct directory, entries[2]), MOST_EDITS);
        fuzz_spoil(directory->owners, FAKE_DISK_CHUNKS, MOST_EDITS);
        directory->checksum = 0;
        directory->checksum = checksum(directory, sizeof(*directory), 0);
    }
}

static bool take(const struct records *from)
{
    const struct snapshot_pages *pages = (const void *)from->body;
    const struct snapshot_blocks *blocks = (const void *)from->body;

    if (from->record.type == RECORD_PAGES)
        REQUIRE(from->record.size ==
                sizeof(*pages) + __builtin_popcount(pages->stored) * PAGE_SIZE);
    else
        REQUIRE(blocks->disk < found.head.shape.disks && from->record.size > sizeof(*blocks));
    return true;
}

static bool read_snapshot(void)
{
    const struct snapshot *snapshot = fake_archive_find("a", ARCHIVE_CHOOSE);
    bool good = snapshot && fake_archive_read(snapshot, &records, &found, take);

    REQUIRE(archive_free_bytes < FAKE_DISK_SIZE && (!snapshot || good == !*job_error()));
    archive_close();
    return good;
}

static void use_contents(void)
{
    struct ephor_cpuid nothing = {0};
    struct config_error error;

    REQUIRE(found.head.shape.vcpus <= EPHOR_MAX_VCPUS && found.store_count <= SNAPSHOT_MAX_STORE);
    REQUIRE(features_check(&found.cpuid, &found.cpuid, &error));
    if (!features_check(&found.cpuid, &nothing, &error))
        REQUIRE(strlen(error.text) > 0);
    portable_trim(&found.vcpus[0], &found.cpuid);
    portable_fit_vmx(&found.vcpus[0]);

    fake_board_replace();
    if (!fake_board_load(&found, fuzz_magnitude(64)))
        return;
    pc_begin_request(&fake_guest.pc, 0, ++fake_guest.now);
    REQUIRE(pc_drive(&fake_guest.pc).deadline > fake_guest.now);
    fake_guest.lines = pc_drive(&fake_guest.pc).lines;
    for (unsigned i = 0; i < WORK_REQUESTS; i++)
        fake_board_work();
    fake_board_save(&found);
}

void fuzz_run(void)
{
    bool is_unspoilt = !fuzz_has_more();
    bool accepted = false;

    fake_disk_reset();
    make_contents();
    if (write_snapshot()) {
        spoil_disk();
        accepted = read_snapshot();
    }
    /* libFuzzer begins with the empty input. Were that refused, all others would test nothing. */
    REQUIRE(accepted || !is_unspoilt);
    if (accepted)
        use_contents();
}
