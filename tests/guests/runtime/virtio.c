/* A small driver for virtio 1.x over PCI. */
#include "tests/guests/runtime/virtio.h"

#include "lib/string.h"

#define NO_STATUS 0xff

unsigned driver_find_capability(unsigned slot, enum virtio_pci_cap_type type)
{
    unsigned at = 0;

    do
        at = pci_find_capability(slot, PCI_CAPABILITY_VENDOR, at);
    while (at && pci_read(slot, at + offsetof(struct virtio_pci_cap, cfg_type), 1) != type);
    return at;
}

static struct io_place find_structure(unsigned slot, enum virtio_pci_cap_type type)
{
    unsigned at = driver_find_capability(slot, type);

    return pci_place(slot, pci_read(slot, at + offsetof(struct virtio_pci_cap, bar), 1),
                     pci_read(slot, at + offsetof(struct virtio_pci_cap, offset), 4));
}

bool driver_find(struct driver *driver, enum virtio_id id, unsigned skip)
{
    unsigned slot = pci_find(VIRTIO_PCI_VENDOR, (uint16_t)(VIRTIO_PCI_DEVICE_BASE + id), skip);

    if (!slot)
        return false;
    *driver = (struct driver){
        .slot = slot,
        .common = find_structure(slot, VIRTIO_PCI_CAP_COMMON_CFG),
        .doorbells = find_structure(slot, VIRTIO_PCI_CAP_NOTIFY_CFG),
        .isr = find_structure(slot, VIRTIO_PCI_CAP_ISR_CFG),
        .config = find_structure(slot, VIRTIO_PCI_CAP_DEVICE_CFG),
        .doorbell_spacing = pci_read(slot,
                                     driver_find_capability(slot, VIRTIO_PCI_CAP_NOTIFY_CFG) +
                                         sizeof(struct virtio_pci_cap),
                                     4),
    };
    pci_write(slot, PCI_COMMAND, 2, PCI_COMMAND_IO | PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
    return true;
}

static void add_status(struct driver *driver, uint8_t bits)
{
    COMMON_WRITE(driver, device_status, COMMON_READ(driver, device_status) | bits);
}

void driver_reset(struct driver *driver)
{
    COMMON_WRITE(driver, device_status, 0);
    while (COMMON_READ(driver, device_status))
        io_relax();
}

bool driver_negotiate(struct driver *driver, uint64_t wanted)
{
    driver_reset(driver);
    add_status(driver, VIRTIO_ACKNOWLEDGE | VIRTIO_DRIVER);
    driver->features = 0;
    for (unsigned half = 0; half < 2; half++) {
        uint32_t word = (uint32_t)((wanted | VIRTIO_F_VERSION_1) >> 32 * half);

        COMMON_WRITE(driver, device_feature_select, half);
        word &= COMMON_READ(driver, device_feature);
        COMMON_WRITE(driver, driver_feature_select, half);
        COMMON_WRITE(driver, driver_feature, word);
        driver->features |= (uint64_t)word << 32 * half;
    }
    add_status(driver, VIRTIO_FEATURES_OK);
    COMMON_WRITE(driver, config_msix_vector, 0);
    return COMMON_READ(driver, device_status) & VIRTIO_FEATURES_OK;
}

static void write_address(struct driver *driver, unsigned field, const volatile void *pointer)
{
    uint64_t address = io_address_of(pointer);

    io_write(driver->common, field, 4, (uint32_t)address);
    io_write(driver->common, field + 4, 4, (uint32_t)(address >> 32));
}

void driver_add_queue(struct driver *driver, struct driver_queue *queue, unsigned number,
                      unsigned size)
{
    memset(queue, 0, sizeof(*queue));
    queue->event_index = driver->features & VIRTIO_F_EVENT_IDX;
    queue->number = (uint16_t)number;
    queue->size = (uint16_t)size;
    queue->free_count = (uint16_t)size;
    for (unsigned i = 0; i < size; i++)
        queue->descriptors[i].next = (uint16_t)(i + 1);

    COMMON_WRITE(driver, queue_select, number);
    COMMON_WRITE(driver, queue_size, size);
    COMMON_WRITE(driver, queue_msix_vector, number + 1);
    write_address(driver, offsetof(struct virtio_pci_common_cfg, queue_desc), queue->descriptors);
    write_address(driver, offsetof(struct virtio_pci_common_cfg, queue_driver), &queue->available);
    write_address(driver, offsetof(struct virtio_pci_common_cfg, queue_device), &queue->used);
    queue->doorbell = driver->doorbells;
    queue->doorbell.address +=
        (uint64_t)COMMON_READ(driver, queue_notify_off) * driver->doorbell_spacing;
    COMMON_WRITE(driver, queue_enable, 1);
}

void driver_start(struct driver *driver)
{
    add_status(driver, VIRTIO_DRIVER_OK);
}

void driver_open(struct driver *driver, uint64_t wanted, struct driver_queue *queue, unsigned size)
{
    driver_negotiate(driver, wanted);
    driver_add_queue(driver, queue, 0, size);
    driver_start(driver);
}

uint16_t driver_chain(struct driver_queue *queue, const struct driver_buffer *buffers,
                      unsigned count)
{
    uint16_t head = queue->next_free;

    for (unsigned i = 0; i < count; i++) {
        struct virtq_desc *descriptor = &queue->descriptors[queue->next_free];

        descriptor->addr = io_address_of(buffers[i].data);
        descriptor->len = buffers[i].size;
        descriptor->flags = (buffers[i].writable ? VIRTQ_DESC_F_WRITE : 0) |
                            (i + 1 < count ? VIRTQ_DESC_F_NEXT : 0);
        queue->next_free = descriptor->next;
        queue->free_count--;
    }
    return head;
}

void driver_offer(struct driver_queue *queue, uint16_t head)
{
    queue->available.ring[queue->available.idx & (queue->size - 1)] = head;
    __atomic_thread_fence(__ATOMIC_RELEASE);
    queue->available.idx++;
}

bool driver_ring(struct driver_queue *queue)
{
    bool wanted;

    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    wanted = queue->event_index ? virtq_passed_event((uint16_t)queue->used.ring[queue->size].id,
                                                     queue->rung, queue->available.idx)
                                : !(queue->used.flags & VIRTQ_USED_F_NO_NOTIFY);
    queue->rung = queue->available.idx;
    if (wanted)
        io_write(queue->doorbell, 0, 2, queue->number);
    return wanted;
}

uint16_t driver_submit(struct driver_queue *queue, const struct driver_buffer *buffers,
                       unsigned count)
{
    uint16_t head = driver_chain(queue, buffers, count);

    driver_offer(queue, head);
    driver_ring(queue);
    return head;
}

bool driver_take(struct driver_queue *queue, struct virtq_used_elem *used)
{
    struct virtq_desc *last;

    if (queue->used.idx == queue->next_used)
        return false;
    *used = queue->used.ring[queue->next_used++ & (queue->size - 1)];
    queue->available.ring[queue->size] = queue->next_used;
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    last = &queue->descriptors[used->id];
    for (queue->free_count++; last->flags & VIRTQ_DESC_F_NEXT; queue->free_count++)
        last = &queue->descriptors[last->next];
    last->next = queue->next_free;
    queue->next_free = (uint16_t)used->id;
    return true;
}

struct virtq_used_elem driver_wait(struct driver_queue *queue)
{
    struct virtq_used_elem used;

    while (!driver_take(queue, &used))
        io_relax();
    return used;
}

void driver_block_submit(struct driver_queue *queue, uint32_t type, uint64_t sector, void *data,
                         uint32_t size)
{
    struct driver_buffer buffers[] = {
        {&queue->block_header, sizeof(queue->block_header), false},
        {data, size,
         type != VIRTIO_BLK_T_OUT && type != VIRTIO_BLK_T_DISCARD &&
             type != VIRTIO_BLK_T_WRITE_ZEROES},
        {&queue->block_status, sizeof(queue->block_status), true},
    };

    queue->block_header = (struct virtio_blk_req){.type = type, .sector = sector};
    queue->block_status = NO_STATUS;
    if (size == 0)
        buffers[1] = buffers[2];
    driver_submit(queue, buffers, size ? 3 : 2);
}

uint8_t driver_block_request(struct driver_queue *queue, uint32_t type, uint64_t sector, void *data,
                             uint32_t size)
{
    driver_block_submit(queue, type, sector, data, size);
    driver_wait(queue);
    return queue->block_status;
}
