/* Drives the SATA disks of an AHCI controller, with one command at a time on each port. */
#include "drivers/disk/ahci_bits.h"
#include "drivers/disk/ata.h"
#include "drivers/mmio_wide.h"
#include "lib/pci_bits.h"
#include "lib/string.h"

#define HAND_OFF_MS      25
#define BUSY_HAND_OFF_MS 2000
#define ENGINE_MS        500
#define COMRESET_MS      2
#define PRESENCE_MS      50 /* the specification says 10 */
#define LINK_MS          5000

#define FATAL_INTERRUPTS                                                                           \
    (AHCI_IS_TFES | AHCI_IS_HBFS | AHCI_IS_HBDS | AHCI_IS_IFS | AHCI_IS_OFS | AHCI_IS_PCS)

/* What the controller reads and writes for a port. */
struct memory {
    struct ahci_header list[AHCI_LIST_ENTRIES] ALIGNED(AHCI_LIST_ALIGNMENT);
    uint8_t received[AHCI_RECEIVED_SIZE] ALIGNED(AHCI_RECEIVED_SIZE);
    struct ahci_table table ALIGNED(AHCI_TABLE_ALIGNMENT);
    uint16_t identity[ATA_IDENTITY_WORDS] ALIGNED(AHCI_TABLE_ALIGNMENT);
};

_Static_assert(sizeof(struct memory) <= PAGE_SIZE, "it fits");

struct sata_port {
    struct drive_port port;
    struct drive drive;
    volatile uint8_t *controller;
    volatile uint8_t *registers;
    struct dma dma;
    bool busy;
    bool upset;     /* the port has reported a fatal event since it was started */
    bool replugged; /* that event was PCS, so the drive may have been without power */
};

static struct sata_port *sata_of(struct drive_port *port)
{
    return container_of(port, struct sata_port, port);
}

static void change_bits(volatile uint8_t *registers, size_t offset, uint32_t clear, uint32_t set)
{
    mmio_write(registers, offset, (mmio_read(registers, offset) & ~clear) | set);
}

static void submit(struct drive_port *port, unsigned slot, const struct drive_command *command)
{
    struct sata_port *sata = sata_of(port);
    struct memory *memory = sata->dma.data;
    struct ata_registers ata = ata_encode(command);
    struct ahci_register_fis *fis = &memory->table.fis;

    *fis = (struct ahci_register_fis){
        .type = AHCI_FIS_HOST_TO_DEVICE,
        .flags = AHCI_FIS_COMMAND,
        .command = ata.command,
        .device = ata.device,
        .count = ata.count,
    };
    memcpy(fis->lba_low, ata.lba_low, ATA_LBA_BYTES);
    memcpy(fis->lba_high, ata.lba_high, ATA_LBA_BYTES);
    memory->table.dba = command->address;
    memory->table.dbc = command->size ? command->size - 1 : 0;
    memory->list[slot] = (struct ahci_header){
        .flags = sizeof(*fis) / sizeof(uint32_t) |
                 (command->operation == DRIVE_WRITE ? AHCI_HEADER_WRITE : 0),
        .prdtl = command->size ? 1 : 0,
        .ctba = drive_address_of(sata->dma, &memory->table),
    };
    sata->busy = true;
    /* A write must not go to a drive that was plugged in since the last command. */
    sata->upset |= (mmio_read(sata->registers, AHCI_PxIS) & AHCI_IS_PCS) != 0;
    if (!sata->upset)
        mmio_write(sata->registers, AHCI_PxCI, 1U << slot);
}

static struct drive_news failure(const struct sata_port *sata)
{
    uint32_t task_file = mmio_read(sata->registers, AHCI_PxTFD);
    bool passing = ata_error_may_pass((uint8_t)task_file, AHCI_TFD_ERR(task_file));

    return (struct drive_news){.ended = 1, .failed = 1, .passing = passing, .stuck = true};
}

static struct drive_news collect(struct drive_port *port)
{
    struct sata_port *sata = sata_of(port);
    uint32_t events = mmio_read(sata->registers, AHCI_PxIS);

    /* Acknowledge the events before acting on them, so that a later event interrupts again. */
    if (events) {
        mmio_write(sata->registers, AHCI_PxIS, events);
        mmio_write(sata->controller, AHCI_IS, 1U << sata->drive.unit);
    }
    sata->upset |= (events & FATAL_INTERRUPTS) != 0;
    sata->replugged |= (events & AHCI_IS_PCS) != 0;
    if ((events & AHCI_IS_TFES) && sata->busy)
        return failure(sata);
    if (sata->upset || !sata->busy || mmio_read(sata->registers, AHCI_PxCI))
        return (struct drive_news){.stuck = sata->upset};
    sata->busy = false;
    if (mmio_read(sata->registers, AHCI_PxTFD) & ATA_STATUS_TROUBLE)
        return failure(sata);
    return (struct drive_news){.ended = 1};
}

static bool stop_engine(const struct sata_port *sata, uint32_t enable, uint32_t running)
{
    change_bits(sata->registers, AHCI_PxCMD, enable, 0);
    return drive_wait(sata->registers, AHCI_PxCMD, running, 0, ENGINE_MS);
}

static void reset_link(const struct sata_port *sata)
{
    change_bits(sata->registers, AHCI_PxSCTL, AHCI_DET,
                AHCI_SCTL_DET_RESET | AHCI_SCTL_IPM_NO_SLEEP);
    drive_sleep(COMRESET_MS);
    change_bits(sata->registers, AHCI_PxSCTL, AHCI_DET, 0);
}

static bool stop(struct drive_port *port)
{
    struct sata_port *sata = sata_of(port);

    mmio_write(sata->registers, AHCI_PxIE, 0);
    /* Resetting the link also frees an engine that hangs (AHCI 1.3.1, section 10.4.2). */
    if (!stop_engine(sata, AHCI_CMD_ST, AHCI_CMD_CR))
        reset_link(sata);
    return stop_engine(sata, AHCI_CMD_ST, AHCI_CMD_CR) &&
           stop_engine(sata, AHCI_CMD_FRE, AHCI_CMD_FR);
}

/* Resets the link, which makes the drive drop its command. Returns whether a drive is present. */
static bool wake_link(struct sata_port *sata, bool expected)
{
    const struct memory *memory = sata->dma.data;
    volatile uint8_t *registers = sata->registers;

    mmio_write_wide(registers, AHCI_PxCLB, drive_address_of(sata->dma, memory->list));
    mmio_write_wide(registers, AHCI_PxFB, drive_address_of(sata->dma, memory->received));
    change_bits(registers, AHCI_PxCMD, AHCI_CMD_ALPE,
                AHCI_CMD_FRE | AHCI_CMD_SUD | AHCI_CMD_POD | AHCI_CMD_ICC_ACTIVE);
    reset_link(sata);
    return drive_wait(registers, AHCI_PxSSTS, AHCI_SSTS_DET_PRESENT, AHCI_SSTS_DET_PRESENT,
                      expected ? LINK_MS : PRESENCE_MS);
}

static bool wait_for_drive(const struct sata_port *sata)
{
    uint64_t deadline = platform_now_ms() + ATA_SPIN_UP_MS;

    if (!drive_wait(sata->registers, AHCI_PxSSTS, AHCI_DET, AHCI_SSTS_DET_LINKED, LINK_MS))
        return false;
    do {
        /* The drive's status does not arrive while an error is on record. */
        mmio_write(sata->registers, AHCI_PxSERR, UINT32_MAX);
        if (!(mmio_read(sata->registers, AHCI_PxTFD) & (ATA_STATUS_BSY | ATA_STATUS_DRQ)))
            return true;
    } while (drive_pause_until(deadline));
    return false;
}

/* Starts the port's engine, and returns what the drive says of itself, or NULL. */
static const uint16_t *identify(struct sata_port *sata)
{
    struct memory *memory = sata->dma.data;
    struct drive_command command = {
        .drive = &sata->drive,
        .operation = DRIVE_IDENTIFY,
        .size = sizeof(memory->identity),
        .address = drive_address_of(sata->dma, memory->identity),
    };

    sata->upset = false;
    sata->replugged = false;
    mmio_write(sata->registers, AHCI_PxSERR, UINT32_MAX);
    mmio_write(sata->registers, AHCI_PxIS, UINT32_MAX);
    mmio_write(sata->controller, AHCI_IS, 1U << sata->drive.unit);
    /* PCS gets no interrupt: writing PxIS does not clear it, so it would interrupt without end. */
    mmio_write(sata->registers, AHCI_PxIE, AHCI_IS_DHRS | (FATAL_INTERRUPTS & ~AHCI_IS_PCS));
    change_bits(sata->registers, AHCI_PxCMD, 0, AHCI_CMD_ST);
    return drive_run(&command) ? memory->identity : NULL;
}

static bool answers_as_before(struct sata_port *sata)
{
    const uint16_t *identity = identify(sata);

    return identity && ata_is_same(&sata->drive, identity);
}

static bool start(struct drive_port *port)
{
    struct sata_port *sata = sata_of(port);

    return wake_link(sata, true) && wait_for_drive(sata) && answers_as_before(sata);
}

/* If the drive has ended its command, only the engine needs a restart (AHCI 1.3.1, 6.2.2.1). */
static bool recover(struct drive_port *port)
{
    struct sata_port *sata = sata_of(port);
    bool timed_out = sata->busy && !sata->upset;

    if (timed_out || sata->replugged || !stop_engine(sata, AHCI_CMD_ST, AHCI_CMD_CR))
        return false;
    return !(mmio_read(sata->registers, AHCI_PxIS) & AHCI_IS_PCS) &&
           (mmio_read(sata->registers, AHCI_PxSSTS) & AHCI_DET) == AHCI_SSTS_DET_LINKED &&
           !(mmio_read(sata->registers, AHCI_PxTFD) & ATA_STATUS_UNFIT) && answers_as_before(sata);
}

static bool shut_down(struct drive_port *port)
{
    return drive_run(
        &(struct drive_command){.drive = &sata_of(port)->drive, .operation = DRIVE_STAND_BY});
}

/* An empty port is no problem, and nor is one with a CD drive. */
static const char *probe_port(struct sata_port *sata, drive_found_fn *found)
{
    bool expected = mmio_read(sata->registers, AHCI_PxSSTS) & AHCI_SSTS_DET_PRESENT;
    const uint16_t *identity;

    sata->dma = platform_allocate_dma(PAGE_SIZE);
    if (!drive_can_reach(&sata->port, sata->dma, PAGE_SIZE))
        return DRIVE_NO_MEMORY;
    if (!wake_link(sata, expected))
        return NULL;
    if (!wait_for_drive(sata))
        return DRIVE_NO_ANSWER;
    if (mmio_read(sata->registers, AHCI_PxSIG) != AHCI_SIG_ATA)
        return NULL;
    identity = identify(sata);
    if (!identity || !ata_describe(&sata->drive, identity)) {
        stop(&sata->port);
        return DRIVE_NO_ANSWER;
    }
    found(&sata->drive);
    return NULL;
}

/*
 * The BIOS/OS hand-off (AHCI 1.3.1, section 10.6.3). If the firmware has not let go when the waits
 * are over, the loader takes the controller anyway.
 */
static void take_from_firmware(volatile uint8_t *controller)
{
    if (mmio_read(controller, AHCI_VS) < AHCI_VS_1_2 ||
        !(mmio_read(controller, AHCI_CAP2) & AHCI_CAP2_BOH))
        return;
    change_bits(controller, AHCI_BOHC, 0, AHCI_BOHC_OOS);
    if (!drive_wait(controller, AHCI_BOHC, AHCI_BOHC_BOS, 0, HAND_OFF_MS) &&
        (mmio_read(controller, AHCI_BOHC) & AHCI_BOHC_BB))
        drive_wait(controller, AHCI_BOHC, AHCI_BOHC_BOS | AHCI_BOHC_BB, 0, BUSY_HAND_OFF_MS);
}

static struct sata_port *make_port(struct host_pci *function, volatile uint8_t *controller,
                                   unsigned number)
{
    struct sata_port *sata = platform_allocate(sizeof(*sata));

    if (!sata)
        return NULL;
    sata->port = drive_new_port(&ahci_driver, function);
    sata->port.narrow = !(mmio_read(controller, AHCI_CAP) & AHCI_CAP_S64A);
    sata->drive = (struct drive){.port = &sata->port, .unit = number};
    sata->controller = controller;
    sata->registers = controller + AHCI_PORT_BASE + number * AHCI_PORT_SIZE;
    return sata;
}

static const char *probe(struct host_pci *function, drive_found_fn *found)
{
    struct sata_port *ports[AHCI_PORTS] = {NULL};
    volatile uint8_t *controller;
    uint64_t size;

    drive_take(function, PCI_COMMAND_MEMORY);
    size = host_pci_bar(function, AHCI_BAR).size;
    controller = size > AHCI_PORT_BASE ? host_pci_map(function, AHCI_BAR, 0, size) : NULL;
    if (!controller)
        return DRIVE_NO_REGISTERS;
    take_from_firmware(controller);
    change_bits(controller, AHCI_GHC, AHCI_GHC_IE, AHCI_GHC_AE);

    /*
     * Stop every port before probing any. The firmware has left them receiving into its own
     * buffers, and that memory may have another owner by now.
     */
    for (unsigned i = 0; i < AHCI_PORTS && AHCI_PORT_BASE + i * AHCI_PORT_SIZE < size; i++) {
        if (!(mmio_read(controller, AHCI_PI) & BIT(i)))
            continue;
        ports[i] = make_port(function, controller, i);
        if (!ports[i])
            return DRIVE_NO_MEMORY;
        if (!stop(&ports[i]->port))
            return DRIVE_NO_RESET;
    }
    if (!drive_connect(function, NULL))
        return DRIVE_NO_CLAIM;
    mmio_write(controller, AHCI_IS, UINT32_MAX);
    change_bits(controller, AHCI_GHC, 0, AHCI_GHC_IE);

    /* Probe the ports one at a time, so that the drives' motors do not all start together. */
    for (unsigned i = 0; i < AHCI_PORTS; i++) {
        const char *problem = ports[i] ? probe_port(ports[i], found) : NULL;

        if (problem)
            platform_say("ahci %s: port %u is left out: %s", function->name, i, problem);
    }
    return NULL;
}

static bool matches(const struct host_pci *function)
{
    return function->class_code == PCI_CLASS_AHCI;
}

const struct drive_driver ahci_driver = {
    .name = "ahci",
    .matches = matches,
    .submit = submit,
    .collect = collect,
    .probe = probe,
    .recover = recover,
    .stop = stop,
    .start = start,
    .shut_down = shut_down,
};
