/* The VGA as a device: its addresses, its PCI function, and the place of its memory. */
#include "device-model/vga/vga.h"

#include "device-model/pc/saved.h"
#include "device-model/runtime/guest.h"
#include "device-model/runtime/loader.h"

/* The IDs of QEMU's standard VGA (its docs/specs/standard-vga.rst), which drivers look for. */
#define VGA_ID        0x11111234U
#define VGA_SUBSYSTEM 0x11001af4U
#define VGA_CLASS     0x030000U
#define VGA_REVISION  1 /* without the registers for the byte order */

#define FIRST_PORT     0x3b0
#define PORTS          0x30
#define VBE_INDEX_PORT 0x1ce
#define VBE_DATA_PORT  0x1cf
#define VBE_PORTS      3 /* the data is at an even port too */

#define FRAMEBUFFER_BAR 0
#define REGISTERS_BAR   2

/* In the registers' BAR. Its first KiB is the monitor's EDID, of which there is none. */
#define BAR_PORTS      0x400
#define BAR_FIRST_PORT 0x3c0
#define BAR_PORT_COUNT 0x20
#define BAR_VBE        0x500
#define BAR_VBE_SIZE   0x20

static struct vga *owner(struct device *device)
{
    return container_of(device, struct vga, device);
}

static struct vga *owner_of_function(struct pci_function *function)
{
    return container_of(function, struct vga, function);
}

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    (void)function;
    switch (offset & ~3U) {
    case PCI_VENDOR_ID:
        return pci_extract(VGA_ID, offset, size);
    case PCI_REVISION_ID:
        return pci_extract(VGA_CLASS << 8 | VGA_REVISION, offset, size);
    case PCI_SUBSYSTEM_VENDOR_ID:
        return pci_extract(VGA_SUBSYSTEM, offset, size);
    default:
        return 0;
    }
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    (void)function;
    (void)offset;
    (void)size;
    (void)value;
}

/*
 * Moves video memory behind its BAR, or out of the way. Where it cannot lie, accesses to the BAR
 * exit, and are served from where it is.
 */
static void place_memory(struct pci_function *function)
{
    struct vga *vga = owner_of_function(function);
    uint64_t address = function->header.bars[FRAMEBUFFER_BAR].address;
    bool hides_ecam = PCI_ECAM - address < VIDEO_MEMORY_SIZE;

    if (!pci_bar_decodes(&function->header, FRAMEBUFFER_BAR) || hides_ecam)
        address = VIDEO_MEMORY_HOME;
    if (vga->memory != address)
        vga->memory = loader_video_move(address);
    if (vga->memory != address && vga->memory != VIDEO_MEMORY_HOME)
        vga->memory = loader_video_move(VIDEO_MEMORY_HOME);
}

static uint64_t bar_read(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size)
{
    struct vga *vga = owner_of_function(function);
    uint64_t value = 0;

    if (bar == FRAMEBUFFER_BAR)
        return guest_read(vga->memory + offset, &value, size) ? value : UINT64_MAX;
    for (uint64_t at = offset; at < offset + size; at++) {
        uint8_t byte = 0;

        if (at - BAR_PORTS < BAR_PORT_COUNT)
            byte = vga_ports_read(vga, (unsigned)(at - BAR_PORTS + BAR_FIRST_PORT));
        else if (at - BAR_VBE < BAR_VBE_SIZE)
            byte = (uint8_t)(vbe_read(vga->registers, (unsigned)(at - BAR_VBE) / 2) >> at % 2 * 8);
        value |= (uint64_t)byte << 8 * (at - offset);
    }
    return value;
}

static void bar_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value)
{
    struct vga *vga = owner_of_function(function);

    if (bar == FRAMEBUFFER_BAR && guest_write(vga->memory + offset, &value, size))
        return;
    for (uint64_t at = offset; bar == REGISTERS_BAR && at < offset + size; at++, value >>= 8) {
        if (at - BAR_PORTS < BAR_PORT_COUNT)
            vga_ports_write(vga->registers, (unsigned)(at - BAR_PORTS + BAR_FIRST_PORT),
                            (uint8_t)value);
        else if (at - BAR_VBE < BAR_VBE_SIZE && at % 2 == 0)
            vbe_write(vga, (unsigned)(at - BAR_VBE) / 2, (uint16_t)value);
    }
}

static const struct pci_operations operations = {
    .config_read = config_read,
    .config_write = config_write,
    .bar_read = bar_read,
    .bar_write = bar_write,
    .header_changed = place_memory,
};

static void reset(struct device *device, const struct board_device *description)
{
    struct vga *vga = owner(device);
    struct board_display *display = (struct board_display *)device->pc->page->input;
    struct pci_header *header = &vga->function.header;

    (void)description;
    vga->registers = &display->registers;
    vga->memory = VIDEO_MEMORY_HOME;
    vga_ports_reset(vga->registers);
    vbe_reset(vga->registers, display->first_mode);
    pc_claim(device, EPHOR_SPACE_MEMORY, VGA_WINDOW, VGA_WINDOW_END - VGA_WINDOW);
    pc_claim(device, EPHOR_SPACE_PORT, FIRST_PORT, PORTS);
    pc_claim(device, EPHOR_SPACE_PORT, VBE_INDEX_PORT, VBE_PORTS);

    vga->function.operations = &operations;
    header->bars[REGISTERS_BAR].size = PAGE_SIZE;
    if (!pci_bus_plug(&device->pc->bus, &vga->function))
        __builtin_trap();
    /* A kernel is told of the framebuffer before the bus exists, so this BAR has a fixed place. */
    header->bars[FRAMEBUFFER_BAR] =
        (struct pci_bar){VGA_FRAMEBUFFER, VIDEO_MEMORY_SIZE, PCI_BAR_PREFETCHABLE};
    header->command |= PCI_COMMAND_IO;
    place_memory(&vga->function);
}

static void access_vbe(const struct vga *vga, struct ephor_request *request)
{
    uint16_t *index = &vga->registers->vbe_index;

    if (request->address == VBE_INDEX_PORT && request->write)
        *index = (uint16_t)(request->value & byte_mask(request->size));
    else if (request->write)
        vbe_write(vga, *index, (uint16_t)(request->value & byte_mask(request->size)));
    else
        request->value =
            request->address == VBE_INDEX_PORT ? *index : vbe_read(vga->registers, *index);
}

static bool access(struct device *device, struct ephor_request *request)
{
    struct vga *vga = owner(device);

    if (request->space == EPHOR_SPACE_MEMORY)
        vga_window_access(vga, request);
    else if (request->address < FIRST_PORT)
        access_vbe(vga, request);
    else if (request->size != 1)
        return false;
    else if (request->write)
        vga_ports_write(vga->registers, (unsigned)request->address, (uint8_t)request->value);
    else
        request->value = vga_ports_read(vga, (unsigned)request->address);
    return true;
}

/* Video memory is saved with the rest of RAM. */
static void save(struct device *device, struct board_image *image)
{
    const struct vga *vga = owner(device);
    struct vga_registers *saved =
        saved_add(device->pc, image, SNAPSHOT_PIECE_VGA, 0, sizeof(*saved));

    SAVED_SLOT(image, &vga->function)->header = saved_header(&vga->function, VGA_ID);
    *saved = *vga->registers;
}

static const struct vga_registers *find_saved(const struct device *device,
                                              const struct board_image *image)
{
    return saved_find(device->pc, image, SNAPSHOT_PIECE_VGA, 0, sizeof(struct vga_registers));
}

static const char *check(struct device *device, struct board_image *image)
{
    const char *problem = saved_check_slot(device->pc, &owner(device)->function, image, VGA_ID);

    return problem || find_saved(device, image) ? problem : "has no registers in the snapshot";
}

static void load(struct device *device, const struct board_image *image)
{
    struct vga *vga = owner(device);

    *vga->registers = *find_saved(device, image);
    saved_load_header(&vga->function, &SAVED_SLOT(image, &vga->function)->header);
}

const struct device_type vga_type = {
    .reset = reset,
    .access = access,
    .save = save,
    .check = check,
    .load = load,
};
