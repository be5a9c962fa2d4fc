/* Drives an NVMe controller, with one pair of I/O queues for all its namespaces. */
#include "drivers/disk/drive.h"
#include "drivers/disk/nvme_bits.h"
#include "drivers/mmio_wide.h"
#include "lib/atomic.h"
#include "lib/pci_bits.h"
#include "lib/string.h"

#define QUEUE_SIZE     64
#define MEMORY_SIZE    (16 * PAGE_SIZE)
#define TRANSFER_PAGES (DRIVE_MAX_LISTED / PAGE_SIZE)
#define MAX_NAMESPACES (PAGE_SIZE / sizeof(uint32_t))

enum queue_id {
    ADMIN_QUEUE,
    IO_QUEUE,
    QUEUES,
};

struct rings {
    struct nvme_command commands[QUEUE_SIZE] ALIGNED(PAGE_SIZE);
    struct nvme_completion completions[QUEUE_SIZE] ALIGNED(PAGE_SIZE);
};

/* What the controller reads and writes. */
struct memory {
    struct rings rings[QUEUES];
    uint64_t prp_lists[DRIVE_MAX_SLOTS][TRANSFER_PAGES] ALIGNED(PAGE_SIZE);
    uint32_t namespaces[MAX_NAMESPACES] ALIGNED(PAGE_SIZE);
    union {
        struct nvme_controller_data controller;
        struct nvme_namespace_data namespace;
    } identity ALIGNED(PAGE_SIZE);
};

_Static_assert(sizeof(struct memory) <= MEMORY_SIZE, "it fits");

struct queue {
    struct rings *rings;
    size_t tail_doorbell;
    size_t head_doorbell;
    unsigned size;
    unsigned tail;
    unsigned head;
    unsigned phase; /* the phase bit that old completions have */
};

struct controller {
    struct drive_port port;
    volatile uint8_t *registers;
    uint64_t capabilities;
    struct dma dma;
    struct memory *memory;
    struct queue queues[QUEUES];
    bool silent; /* an admin command has timed out since the last start */
};

static struct controller *controller_of(struct drive_port *port)
{
    return container_of(port, struct controller, port);
}

static size_t doorbell(const struct controller *controller, unsigned index)
{
    return NVME_DOORBELLS + (index * sizeof(uint32_t) << NVME_CAP_DSTRD(controller->capabilities));
}

static void push(struct controller *controller, struct queue *queue,
                 const struct nvme_command *command)
{
    queue->rings->commands[queue->tail] = *command;
    queue->tail = (queue->tail + 1) % queue->size;
    mmio_write(controller->registers, queue->tail_doorbell, queue->tail);
}

static struct drive_news pop_all(struct controller *controller, struct queue *queue)
{
    struct drive_news news = {0};
    unsigned count;

    for (count = 0; count < queue->size; count++) {
        const struct nvme_completion *completion = &queue->rings->completions[queue->head];
        uint16_t status = atomic_get(&completion->status);

        if ((status & NVME_STATUS_PHASE) == queue->phase)
            break;
        if (completion->cid < controller->port.slots) {
            uint32_t slot = 1U << completion->cid;

            news.ended |= slot;
            if (status & NVME_STATUS_CODE) {
                news.failed |= slot;
                news.passing |= status & NVME_STATUS_DNR ? 0 : slot;
            }
        } else {
            news.stuck = true;
        }
        queue->head = (queue->head + 1) % queue->size;
        if (queue->head == 0)
            queue->phase ^= NVME_STATUS_PHASE;
    }
    if (count > 0)
        mmio_write(controller->registers, queue->head_doorbell, queue->head);
    return news;
}

static uint64_t page_of(const struct drive_command *command, size_t page)
{
    return command->pages ? command->pages[page] : command->address + page * PAGE_SIZE;
}

/*
 * PRP entry 2 of a command: the address of the data's second page, or of a list of all its pages
 * after the first.
 */
static uint64_t further_pages(struct controller *controller, unsigned slot,
                              const struct drive_command *command)
{
    uint64_t *list = controller->memory->prp_lists[slot];

    if (command->size <= PAGE_SIZE)
        return 0;
    if (command->size <= 2 * PAGE_SIZE)
        return page_of(command, 1);
    for (uint64_t page = 1; page * PAGE_SIZE < command->size; page++)
        list[page - 1] = page_of(command, page);
    return drive_address_of(controller->dma, list);
}

static void submit(struct drive_port *port, unsigned slot, const struct drive_command *command)
{
    struct controller *controller = controller_of(port);
    const struct drive *drive = command->drive;
    struct nvme_command entry = {.opcode = NVME_FLUSH, .cid = (uint16_t)slot, .nsid = drive->unit};

    if (command->operation != DRIVE_FLUSH) {
        uint64_t sector = command->offset / drive->sector_size;

        entry.opcode = command->operation == DRIVE_WRITE ? NVME_WRITE : NVME_READ;
        entry.prp1 = page_of(command, 0);
        entry.prp2 = further_pages(controller, slot, command);
        entry.cdw10 = (uint32_t)sector;
        entry.cdw11 = (uint32_t)(sector >> 32);
        entry.cdw12 = command->size / drive->sector_size - 1;
    }
    push(controller, &controller->queues[IO_QUEUE], &entry);
}

static struct drive_news collect(struct drive_port *port)
{
    struct controller *controller = controller_of(port);

    return pop_all(controller, &controller->queues[IO_QUEUE]);
}

/*
 * Runs an admin command. After one has timed out, no further one is sent until the controller is
 * restarted, since the late completion could be mistaken for that of the new command.
 */
static bool administer(struct controller *controller, struct nvme_command command)
{
    struct queue *queue = &controller->queues[ADMIN_QUEUE];
    uint64_t deadline = platform_now_ms() + DRIVE_TIMEOUT_MS;
    struct drive_news news;

    if (controller->silent)
        return false;
    push(controller, queue, &command);
    do {
        news = pop_all(controller, queue);
    } while (!news.ended && drive_pause_until(deadline));
    controller->silent = !news.ended;
    return news.ended && !news.failed;
}

static bool wait_for_ready(const struct controller *controller, uint32_t ready)
{
    return drive_wait(controller->registers, NVME_CSTS, NVME_CSTS_RDY, ready,
                      (NVME_CAP_TO(controller->capabilities) + 1) * NVME_TO_MS);
}

static bool stop(struct drive_port *port)
{
    struct controller *controller = controller_of(port);

    /*
     * Clearing CC.EN while CSTS.RDY is still 0 has undefined results (NVMe, "Controller
     * Configuration"). So wait for a controller that is coming up, unless it has failed.
     */
    if ((mmio_read(controller->registers, NVME_CC) & NVME_CC_EN) &&
        !(mmio_read(controller->registers, NVME_CSTS) & NVME_CSTS_CFS))
        wait_for_ready(controller, NVME_CSTS_RDY);
    mmio_write(controller->registers, NVME_CC, 0);
    return wait_for_ready(controller, 0);
}

static void clear_queue(struct controller *controller, enum queue_id id, unsigned size)
{
    controller->queues[id] = (struct queue){
        .rings = memset(&controller->memory->rings[id], 0, sizeof(struct rings)),
        .tail_doorbell = doorbell(controller, 2 * id),
        .head_doorbell = doorbell(controller, 2 * id + 1),
        .size = size,
    };
}

static bool create_io_queues(struct controller *controller)
{
    const struct queue *queue = &controller->queues[IO_QUEUE];
    uint32_t size_and_id = (queue->size - 1) << 16 | IO_QUEUE;
    struct nvme_command one_pair = {.opcode = NVME_SET_FEATURES, .cdw10 = NVME_FEATURE_QUEUES};
    struct nvme_command completions = {
        .opcode = NVME_CREATE_CQ,
        .prp1 = drive_address_of(controller->dma, queue->rings->completions),
        .cdw10 = size_and_id,
        .cdw11 = NVME_QUEUE_IEN | NVME_QUEUE_PC,
    };
    struct nvme_command commands = {
        .opcode = NVME_CREATE_SQ,
        .prp1 = drive_address_of(controller->dma, queue->rings->commands),
        .cdw10 = size_and_id,
        .cdw11 = IO_QUEUE << 16 | NVME_QUEUE_PC,
    };

    return administer(controller, one_pair) && administer(controller, completions) &&
           administer(controller, commands);
}

static bool start(struct drive_port *port)
{
    struct controller *controller = controller_of(port);
    const struct rings *admin = &controller->memory->rings[ADMIN_QUEUE];
    volatile uint8_t *registers = controller->registers;

    controller->silent = false;
    clear_queue(controller, ADMIN_QUEUE, QUEUE_SIZE);
    /* A ring always keeps one entry empty. */
    clear_queue(controller, IO_QUEUE, port->slots + 1);
    mmio_write(registers, NVME_AQA, (QUEUE_SIZE - 1) << 16 | (QUEUE_SIZE - 1));
    mmio_write_wide(registers, NVME_ASQ, drive_address_of(controller->dma, admin->commands));
    mmio_write_wide(registers, NVME_ACQ, drive_address_of(controller->dma, admin->completions));
    mmio_write(registers, NVME_CC, NVME_CC_IOSQES | NVME_CC_IOCQES);
    mmio_write(registers, NVME_CC, NVME_CC_IOSQES | NVME_CC_IOCQES | NVME_CC_EN);
    return wait_for_ready(controller, NVME_CSTS_RDY) && create_io_queues(controller);
}

static bool notify_of_shutdown(const struct controller *controller, uint32_t kind,
                               uint64_t milliseconds)
{
    volatile uint8_t *registers = controller->registers;

    mmio_write(registers, NVME_CC, mmio_read(registers, NVME_CC) | kind);
    return drive_wait(registers, NVME_CSTS, NVME_CSTS_SHST, NVME_CSTS_SHST_COMPLETE, milliseconds);
}

/*
 * A controller that completes a shutdown has written its cache. One that has failed, or has reset
 * itself and is no longer ready, may have lost it already.
 */
static bool recover(struct drive_port *port)
{
    struct controller *controller = controller_of(port);
    uint32_t status = mmio_read(controller->registers, NVME_CSTS);

    if ((status & (NVME_CSTS_RDY | NVME_CSTS_CFS)) != NVME_CSTS_RDY)
        return false;
    if ((status & NVME_CSTS_SHST) != NVME_CSTS_SHST_COMPLETE &&
        !notify_of_shutdown(controller, NVME_CC_SHN_ABRUPT, DRIVE_TIMEOUT_MS))
        return false;
    return stop(port) && start(port);
}

static bool shut_down(struct drive_port *port)
{
    struct controller *controller = controller_of(port);

    administer(controller, (struct nvme_command){.opcode = NVME_DELETE_SQ, .cdw10 = IO_QUEUE});
    administer(controller, (struct nvme_command){.opcode = NVME_DELETE_CQ, .cdw10 = IO_QUEUE});
    return notify_of_shutdown(controller, NVME_CC_SHN_NORMAL, DRIVE_FLUSH_TIMEOUT_MS);
}

static bool identify(struct controller *controller, enum nvme_cns what, uint32_t nsid, void *page)
{
    return administer(controller, (struct nvme_command){
                                      .opcode = NVME_IDENTIFY,
                                      .nsid = nsid,
                                      .prp1 = drive_address_of(controller->dma, page),
                                      .cdw10 = what,
                                  });
}

/* `drive` comes with the fields that all namespaces share already filled in. */
static void add_namespace(struct controller *controller, struct drive *drive, drive_found_fn *found)
{
    struct nvme_namespace_data *data = &controller->memory->identity.namespace;
    const struct nvme_lba_format *format;

    if (!identify(controller, NVME_CNS_NAMESPACE, drive->unit, data) || data->nsze == 0)
        return;
    format = &data->lbaf[NVME_FLBAS_INDEX(data->flbas)];
    if (format->ms != 0 || format->lbads >= 32) {
        platform_say("nvme %s: namespace %u is left out: its sectors have metadata or no size",
                     controller->port.function->name, drive->unit);
        return;
    }
    drive->sector_size = 1U << format->lbads;
    drive->sectors = data->nsze;
    drive->readonly = data->nsattr & NVME_NSATTR_WRITE_PROTECTED;
    found(drive);
}

static bool add_namespaces(struct controller *controller, drive_found_fn *found)
{
    struct nvme_controller_data *data = &controller->memory->identity.controller;
    uint32_t *list = controller->memory->namespaces;
    struct drive drive = {.port = &controller->port};

    if (!identify(controller, NVME_CNS_CONTROLLER, 0, data))
        return false;
    drive_copy_text(drive.serial, data->sn, sizeof(data->sn));
    drive_copy_text(drive.model, data->mn, sizeof(data->mn));
    drive.caches = data->vwc & NVME_VWC_PRESENT;
    controller->port.max_listed = DRIVE_MAX_LISTED;
    if (data->mdts != 0 && data->mdts < __builtin_ctzll(TRANSFER_PAGES))
        controller->port.max_listed = (uint32_t)PAGE_SIZE << data->mdts;
    controller->port.max_transfer =
        (uint32_t)min_u64(controller->port.max_listed, DRIVE_MAX_TRANSFER);
    /* NVMe 1.0 has no list of active namespaces, so try every ID. */
    if (!identify(controller, NVME_CNS_ACTIVE_NAMESPACES, 0, list)) {
        for (uint32_t i = 0; i < MAX_NAMESPACES; i++)
            list[i] = i < data->nn ? i + 1 : 0;
    }
    for (size_t i = 0; i < MAX_NAMESPACES && list[i]; i++) {
        drive.unit = list[i];
        add_namespace(controller, &drive, found);
    }
    return !controller->silent;
}

static const char *map_registers(struct controller *controller)
{
    const struct host_pci *function = controller->port.function;
    volatile uint8_t *registers = host_pci_map(function, 0, 0, NVME_DOORBELLS);
    uint64_t cap;

    if (!registers)
        return DRIVE_NO_REGISTERS;
    cap = mmio_read(registers, NVME_CAP) | (uint64_t)mmio_read(registers, NVME_CAP + 4) << 32;
    if (!(cap & NVME_CAP_CSS_NVM) || NVME_CAP_MPSMIN(cap) != 0 || NVME_CAP_MQES(cap) == 0)
        return "it lacks the NVM command set, or pages of 4 KiB";
    controller->capabilities = cap;
    controller->port.slots = (unsigned)min_u64(NVME_CAP_MQES(cap), DRIVE_MAX_SLOTS);
    controller->registers = host_pci_map(function, 0, 0, doorbell(controller, 2 * QUEUES));
    return controller->registers ? NULL : DRIVE_NO_REGISTERS;
}

static const char *probe(struct host_pci *function, drive_found_fn *found)
{
    struct controller *controller = platform_allocate(sizeof(*controller));
    const char *problem;

    if (!controller)
        return DRIVE_NO_MEMORY;
    controller->port = drive_new_port(&nvme_driver, function);
    drive_take(function, PCI_COMMAND_MEMORY);
    problem = map_registers(controller);
    if (problem)
        return problem;
    if (!stop(&controller->port))
        return DRIVE_NO_RESET;
    if (!drive_connect(function, NULL))
        return DRIVE_NO_CLAIM;
    controller->dma = platform_allocate_dma(MEMORY_SIZE);
    controller->memory = controller->dma.data;
    if (!controller->memory)
        return DRIVE_NO_MEMORY;
    return start(&controller->port) && add_namespaces(controller, found) ? NULL : DRIVE_NO_ANSWER;
}

static bool matches(const struct host_pci *function)
{
    return function->class_code == PCI_CLASS_NVME;
}

const struct drive_driver nvme_driver = {
    .name = "nvme",
    .matches = matches,
    .submit = submit,
    .collect = collect,
    .probe = probe,
    .recover = recover,
    .stop = stop,
    .start = start,
    .shut_down = shut_down,
};
