/*
 * The window at 0xA0000, through which a CPU reaches the four planes. A 32-bit word here holds one
 * byte of each plane, as video memory does.
 */
#include "device-model/runtime/guest.h"
#include "device-model/vga/vga.h"
#include "lib/string.h"

#define BANK_SIZE  (64 * KIB)
#define ALL_PLANES 0xfU
#define ODD_PLANES 0xaU

#define ROTATE_COUNT   0x07U
#define FUNCTION_SHIFT 3

enum function {
    FUNCTION_COPY,
    FUNCTION_AND,
    FUNCTION_OR,
    FUNCTION_XOR
};

enum write_mode {
    WRITE_BYTE,
    WRITE_LATCHES,
    WRITE_COLOUR,
    WRITE_MASKED_COLOUR
};

/* Where an access goes. */
struct place {
    uint64_t address; /* of the word, in video memory; 0 if the access goes nowhere */
    unsigned read_plane;
    unsigned write_planes;
};

static bool is_packed(const struct vga_registers *registers)
{
    return registers->vbe[VBE_ENABLE] & VBE_ENABLED && registers->vbe[VBE_BPP] > 4;
}

/* The offset in the part of the window that is mapped, or UINT64_MAX. */
static uint64_t mapped_offset(const struct vga_registers *registers, uint64_t address)
{
    static const struct {
        uint32_t start;
        uint32_t size;
    } maps[] = {
        {0xa0000, 128 * KIB}, {0xa0000, 64 * KIB}, {0xb0000, 32 * KIB}, {0xb8000, 32 * KIB}};
    unsigned map = registers->graphics[VGA_GR_MISCELLANEOUS] >> VGA_MISC_MAP_SHIFT & 3;

    if (registers->vbe[VBE_ENABLE] & VBE_ENABLED)
        return address - VGA_WINDOW < BANK_SIZE
                   ? address - VGA_WINDOW + registers->vbe[VBE_BANK] * BANK_SIZE
                   : UINT64_MAX;
    return address - maps[map].start < maps[map].size ? (address - maps[map].start) % BANK_SIZE
                                                      : UINT64_MAX;
}

static struct place locate(const struct vga *vga, uint64_t address, bool write)
{
    const struct vga_registers *registers = vga->registers;
    unsigned memory_mode = registers->sequencer[VGA_SR_MEMORY_MODE];
    uint64_t offset = mapped_offset(registers, address);
    struct place place = {
        .read_plane = registers->graphics[VGA_GR_READ_MAP] % VGA_PLANES,
        .write_planes = is_packed(registers) ? ALL_PLANES : registers->sequencer[VGA_SR_MAP_MASK],
    };

    if (is_packed(registers) || memory_mode & VGA_MEMORY_CHAIN_4) {
        place.read_plane = offset % VGA_PLANES;
        place.write_planes &= 1U << place.read_plane;
        offset /= VGA_PLANES;
    } else if (write ? !(memory_mode & VGA_MEMORY_SEQUENTIAL)
                     : registers->graphics[VGA_GR_MODE] & VGA_MODE_ODD_EVEN) {
        place.read_plane = (place.read_plane & 2) | offset % 2;
        place.write_planes &= offset % 2 ? ODD_PLANES : ~ODD_PLANES;
        offset /= 2;
    }
    if (offset < VIDEO_MEMORY_SIZE / VGA_PLANES)
        place.address = vga->memory + offset * VGA_PLANES;
    return place;
}

static uint32_t in_each_plane(uint8_t byte)
{
    return byte * 0x01010101U;
}

/* All ones in each plane whose bit is set. */
static uint32_t spread(unsigned planes)
{
    uint32_t word = 0;

    for (unsigned plane = 0; plane < VGA_PLANES; plane++)
        word |= (planes >> plane & 1) * ((uint32_t)UINT8_MAX << 8 * plane);
    return word;
}

/* A bit for each pixel that has the colour of the Color Compare register. */
static uint8_t compare(const uint8_t *graphics, uint32_t word)
{
    uint32_t differs =
        (word ^ spread(graphics[VGA_GR_COLOR_COMPARE])) & spread(graphics[VGA_GR_COLOR_DONT_CARE]);

    return (uint8_t) ~(differs | differs >> 8 | differs >> 16 | differs >> 24);
}

static uint8_t read_byte(const struct vga *vga, uint64_t address)
{
    struct vga_registers *registers = vga->registers;
    struct place place = locate(vga, address, false);
    uint32_t word;

    if (!place.address || !guest_read(place.address, &word, sizeof(word)))
        return UINT8_MAX;
    memcpy(registers->latches, &word, sizeof(word));
    if (registers->graphics[VGA_GR_MODE] & VGA_MODE_READ_COMPARE && !is_packed(registers))
        return compare(registers->graphics, word);
    return registers->latches[place.read_plane];
}

static uint32_t combine(enum function function, uint32_t word, uint32_t latches)
{
    switch (function) {
    case FUNCTION_AND:
        return word & latches;
    case FUNCTION_OR:
        return word | latches;
    case FUNCTION_XOR:
        return word ^ latches;
    default:
        return word;
    }
}

/* What the graphics controller makes of a byte from the CPU, for all four planes. */
static uint32_t transform(const struct vga_registers *registers, uint8_t byte)
{
    const uint8_t *graphics = registers->graphics;
    unsigned count = graphics[VGA_GR_DATA_ROTATE] & ROTATE_COUNT;
    uint32_t rotated = in_each_plane((uint8_t)(byte >> count | byte << (8 - count)));
    uint32_t forced = spread(graphics[VGA_GR_ENABLE_SET_RESET]);
    uint32_t word = spread(graphics[VGA_GR_SET_RESET]);
    uint32_t mask = in_each_plane(graphics[VGA_GR_BIT_MASK]);
    uint32_t latches;

    memcpy(&latches, registers->latches, sizeof(latches));
    switch (graphics[VGA_GR_MODE] & VGA_MODE_WRITE) {
    case WRITE_BYTE:
        word = (word & forced) | (rotated & ~forced);
        break;
    case WRITE_LATCHES:
        return latches;
    case WRITE_COLOUR:
        word = spread(byte);
        break;
    default:
        mask &= rotated;
    }
    word = combine(graphics[VGA_GR_DATA_ROTATE] >> FUNCTION_SHIFT & 3, word, latches);
    return (word & mask) | (latches & ~mask);
}

static bool write_byte(const struct vga *vga, uint64_t address, uint8_t byte)
{
    struct place place = locate(vga, address, true);
    uint32_t mask = spread(place.write_planes);
    uint32_t word;

    if (!place.address || !guest_read(place.address, &word, sizeof(word)))
        return false;
    word = (word & ~mask) |
           ((is_packed(vga->registers) ? in_each_plane(byte) : transform(vga->registers, byte)) &
            mask);
    return guest_write(place.address, &word, sizeof(word));
}

/* The VGA is a device of bytes, so the latches hold what the last byte of a wide read has loaded.
 */
void vga_window_access(const struct vga *vga, struct ephor_request *request)
{
    uint8_t *bytes = (uint8_t *)&request->value;

    for (unsigned i = 0; i < request->size; i++) {
        if (request->write)
            write_byte(vga, request->address + i, bytes[i]);
        else
            bytes[i] = read_byte(vga, request->address + i);
    }
}
