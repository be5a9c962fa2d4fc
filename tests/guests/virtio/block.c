/* The block device, used well and used badly. */
#include "tests/guests/virtio/attacks.h"
#include "tests/guests/virtio/topics.h"

/* More than the loader moves at once, and from an odd address. */
#define LONG_SIZE   (200 * KIB)
#define LONG_SECTOR 8

static struct driver disk;
static struct driver_queue queue;
static uint8_t sent[LONG_SIZE + 1];
static uint8_t received[LONG_SIZE];

static uint8_t request(uint32_t type, uint64_t sector, void *data, uint32_t size)
{
    return driver_block_request(&queue, type, sector, data, size);
}

static bool reads_back(void)
{
    memset(received, 0, sizeof(received));
    return request(VIRTIO_BLK_T_IN, LONG_SECTOR, received, LONG_SIZE) == VIRTIO_BLK_S_OK &&
           memcmp(received, sent + 1, LONG_SIZE) == 0;
}

static void check_reset_under_way(void)
{
    driver_block_submit(&queue, VIRTIO_BLK_T_IN, 0, received, LONG_SIZE);
    driver_reset(&disk);
    memset(received, 0, sizeof(received));
    time_sleep(5000);
    check(memcmp(received, received + 1, LONG_SIZE - 1) == 0,
          "block: nothing arrives after a reset");
    driver_open(&disk, 0, &queue, QUEUE_SIZE);
    check(reads_back(), "block: it works after a reset");
}

void check_block(void)
{
    uint64_t sectors;

    find_device(&disk, VIRTIO_ID_BLOCK);
    driver_open(&disk, VIRTIO_BLK_F_FLUSH | VIRTIO_F_EVENT_IDX, &queue, QUEUE_SIZE);
    sectors = io_read(disk.config, offsetof(struct virtio_blk_config, capacity), 4);
    print("sectors %lu\n", sectors);
    for (unsigned i = 0; i < LONG_SIZE; i++)
        sent[1 + i] = (uint8_t)(i % 251);

    check_equal(request(VIRTIO_BLK_T_OUT, LONG_SECTOR, sent + 1, LONG_SIZE), VIRTIO_BLK_S_OK,
                "block: a long write");
    check_equal(request(VIRTIO_BLK_T_FLUSH, 0, NULL, 0), VIRTIO_BLK_S_OK, "block: a flush");
    check(reads_back(), "block: it reads back");
    check_equal(request(VIRTIO_BLK_T_IN, sectors - 1, received, VIRTIO_BLK_SECTOR), VIRTIO_BLK_S_OK,
                "block: the last sector");
    check_equal(request(VIRTIO_BLK_T_OUT, sectors - 1, sent, 2 * VIRTIO_BLK_SECTOR),
                VIRTIO_BLK_S_IOERR, "block: nothing beyond it");
    check_reset_under_way();
}

void check_hostile_queues(void)
{
    static struct driver entropy;
    static struct driver_queue entropy_queue;

    find_device(&entropy, VIRTIO_ID_ENTROPY);
    driver_open(&entropy, 0, &entropy_queue, QUEUE_SIZE);
    for (enum attack attack = 0; attack < ATTACKS; attack++) {
        attack_make(attack, &disk, &queue, received);
        check(WAIT_UNTIL(COMMON_READ(&disk, device_status) & VIRTIO_NEEDS_RESET) &&
                  queue.used.idx == 0 && draw_entropy(&entropy_queue, received, 1) == 1,
              "hostile: %s breaks only that device", attack_name(attack));
    }
    driver_open(&disk, 0, &queue, QUEUE_SIZE);
    check(reads_back(), "hostile: a reset mends it");

    /* The partition ends while this is under way. */
    driver_block_submit(&queue, VIRTIO_BLK_T_IN, 0, received, LONG_SIZE);
}
