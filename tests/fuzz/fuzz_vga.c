/*
 * Any accesses to a VGA and to a text screen, and spoilt saved states. The model touches only video
 * memory, wherever that lies, and a mode that is on fits it.
 */
#include <stdlib.h>
#include <string.h>

#include "device-model/pc/pci.h"
#include "device-model/pc/saved.h"
#include "device-model/runtime/guest.h"
#include "device-model/vga/text_screen.h"
#include "device-model/vga/vga.h"
#include "tests/fuzz/fuzz.h"

#define SLOT_CONFIG                                                                                \
    (PCI_ECAM + (uint64_t)PCI_FIRST_FREE_SLOT * PCI_FUNCTIONS * PCI_EXTENDED_CONFIG_SIZE)
#define PIECES_SIZE                                                                                \
    (BOARD_PIECE_SIZE(sizeof(struct vga_registers)) + BOARD_PIECE_SIZE(sizeof(struct vga_crtc)))
#define IMAGE_SIZE (BOARD_IMAGE_SIZE(1) + PIECES_SIZE)

static struct pc pc;
static struct board_page page;
static struct board_display display;
static struct vga vga;
static uint64_t video_address;

static void power_on(bool has_display)
{
    static struct pci_host host;
    static struct text_screen text_screen;

    page = (struct board_page){
        .tsc_hz = NS_PER_SECOND, .input = (uintptr_t)&display, .pieces_size = PIECES_SIZE};
    display.first_mode =
        (struct vga_mode){fuzz_magnitude(16), fuzz_magnitude(16), fuzz_magnitude(6)};
    video_address = VIDEO_MEMORY_HOME;
    vga = (struct vga){0};
    pc_init(&pc, &page);
    pc_add(&pc, &pci_host_type, &(struct board_device){.memory = (uintptr_t)&host});
    pc_add(
        &pc, has_display ? &vga_type : &text_screen_type,
        &(struct board_device){.memory = has_display ? (uintptr_t)&vga : (uintptr_t)&text_screen});
}

static void access(enum ephor_request_space space, uint64_t address, unsigned size, bool write,
                   uint64_t value)
{
    struct ephor_request request = {address, write ? value : UINT64_MAX, .space = space,
                                    .size = size, .write = write};

    pc_begin_request(&pc, 0, pc.now + fuzz_magnitude(24));
    pc_access(&pc, &request);
}

static void access_anywhere(void)
{
    const struct pci_bar *bars = vga.function.header.bars;
    const uint64_t addresses[] = {
        0x3b0 + fuzz_below(0x30),
        0x1ce + fuzz_below(3),
        VGA_WINDOW + fuzz_bytes(3) % (VGA_WINDOW_END - VGA_WINDOW),
        bars[0].address + VIDEO_MEMORY_SIZE - fuzz_magnitude(23),
        bars[2].address + 0x3f8 + fuzz_bytes(2) % 0x130,
        SLOT_CONFIG + fuzz_below(0x20),
    };
    unsigned choice = fuzz_below(ARRAY_SIZE(addresses));

    access(choice < 2 ? EPHOR_SPACE_PORT : EPHOR_SPACE_MEMORY, addresses[choice],
           1U << fuzz_below(choice < 2 ? 3 : 4), fuzz_flag(), fuzz_magnitude(64));
}

static void set_vbe_register(void)
{
    const uint16_t *vbe = display.registers.vbe;
    unsigned index = 1 + fuzz_below(VBE_COUNT - 1);

    access(EPHOR_SPACE_PORT, 0x1ce, 2, true, index);
    access(EPHOR_SPACE_PORT, 0x1cf, 2, true, fuzz_magnitude(16));
    if (vga.registers && vbe[VBE_ENABLE] & VBE_ENABLED)
        REQUIRE(vbe[VBE_X_OFFSET] + vbe[VBE_XRES] <= vbe[VBE_VIRT_WIDTH] &&
                (uint64_t)(vbe[VBE_Y_OFFSET] + vbe[VBE_YRES]) *
                        vbe_bytes(vbe[VBE_VIRT_WIDTH], vbe[VBE_BPP]) <=
                    VIDEO_MEMORY_SIZE);
}

static void save_and_load(bool has_display)
{
    struct board_image *image = fuzz_copy(NULL, IMAGE_SIZE);
    struct board_image *again = fuzz_copy(NULL, IMAGE_SIZE);
    bool spoils = fuzz_flag();

    pc_save(&pc, image);
    if (spoils)
        fuzz_spoil(image, IMAGE_SIZE, 8);
    power_on(has_display);
    if (pc_check(&pc, image)) {
        REQUIRE(spoils);
    } else {
        pc_load(&pc, image);
        pc_save(&pc, again);
        REQUIRE(spoils || memcmp(image, again, BOARD_IMAGE_SIZE(pc.bus.count) + PIECES_SIZE) == 0);
    }
    free(image);
    free(again);
}

void fuzz_run(void)
{
    bool has_display = fuzz_below(8) != 0;

    power_on(has_display);
    while (fuzz_has_more()) {
        unsigned choice = fuzz_below(32);

        if (choice == 0)
            save_and_load(has_display);
        else if (choice < 8)
            set_vbe_register();
        else
            access_anywhere();
        REQUIRE(!has_display || vga.memory == video_address);
    }
}

/* The model's runtime. The contents of video memory decide nothing, so it has none. */

bool guest_write(uint64_t address, const void *from, size_t size)
{
    (void)from;
    REQUIRE(address - video_address < VIDEO_MEMORY_SIZE &&
            address - video_address + size <= VIDEO_MEMORY_SIZE);
    return true;
}

bool guest_read(uint64_t address, void *to, size_t size)
{
    return guest_write(address, memset(to, (int)address, size), size);
}

int64_t model_call(uint64_t number, uint64_t first, uint64_t second, uint64_t third,
                   uint64_t fourth)
{
    REQUIRE(number == BOARD_CALL_VIDEO_MOVE && !(second | third | fourth) &&
            is_aligned(first, VIDEO_MEMORY_SIZE));
    REQUIRE(PCI_ECAM - first >= VIDEO_MEMORY_SIZE);
    if (fuzz_below(4) != 1)
        video_address = first;
    return (int64_t)video_address;
}
