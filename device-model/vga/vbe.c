/* The Bochs VBE extensions: the "DISPI" registers, which set a mode by its size and depth. */
#include "device-model/runtime/guest.h"
#include "device-model/vga/vga.h"

#define OLDEST_ID        0xb0c0
#define NEWEST_ID        0xb0c5
#define VIDEO_MEMORY_64K VBE_COUNT /* a register that is only read */
#define BANK_SIZE        (64 * KIB)
#define MOST_BITS        32
#define WIDTH_STEP       8

static bool is_depth(unsigned bits)
{
    return bits == 4 || bits == 8 || bits == 15 || bits == 16 || bits == 24 || bits == MOST_BITS;
}

static uint16_t clamp(uint64_t value, uint64_t least, uint64_t most)
{
    return (uint16_t)min_u64(max_u64(value, least), most);
}

/* Brings a mode within video memory. Drivers read the registers back to learn what they got. */
static void fit(uint16_t vbe[VBE_COUNT])
{
    uint64_t rows;

    if (!is_depth(vbe[VBE_BPP]))
        vbe[VBE_BPP] = 8;
    vbe[VBE_XRES] = clamp(align_down(vbe[VBE_XRES], WIDTH_STEP), WIDTH_STEP, VBE_MAX_XRES);
    vbe[VBE_VIRT_WIDTH] =
        (uint16_t)max_u64(align_down(vbe[VBE_VIRT_WIDTH], WIDTH_STEP), vbe[VBE_XRES]);
    rows = VIDEO_MEMORY_SIZE / vbe_bytes(vbe[VBE_VIRT_WIDTH], vbe[VBE_BPP]);
    vbe[VBE_VIRT_HEIGHT] = clamp(rows, 1, UINT16_MAX);
    vbe[VBE_YRES] = clamp(vbe[VBE_YRES], 1, min_u64(rows, VBE_MAX_YRES));
    vbe[VBE_X_OFFSET] = clamp(vbe[VBE_X_OFFSET], 0, vbe[VBE_VIRT_WIDTH] - vbe[VBE_XRES]);
    vbe[VBE_Y_OFFSET] = clamp(vbe[VBE_Y_OFFSET], 0, vbe[VBE_VIRT_HEIGHT] - vbe[VBE_YRES]);
}

void vbe_reset(struct vga_registers *registers, struct vga_mode mode)
{
    uint16_t *vbe = registers->vbe;

    vbe[VBE_ID] = NEWEST_ID;
    if (!mode.width)
        return;
    vbe[VBE_XRES] = mode.width;
    vbe[VBE_YRES] = mode.height;
    vbe[VBE_BPP] = mode.bits;
    vbe[VBE_ENABLE] = VBE_ENABLED | VBE_LFB_ENABLED;
    fit(vbe);
}

uint16_t vbe_read(const struct vga_registers *registers, unsigned index)
{
    static const uint16_t limits[] = {
        [VBE_XRES] = VBE_MAX_XRES, [VBE_YRES] = VBE_MAX_YRES, [VBE_BPP] = MOST_BITS};

    if (index >= VBE_COUNT)
        return index == VIDEO_MEMORY_64K ? VIDEO_MEMORY_SIZE / BANK_SIZE : 0;
    if (registers->vbe[VBE_ENABLE] & VBE_GETCAPS && index >= VBE_XRES && index <= VBE_BPP)
        return limits[index];
    return registers->vbe[index];
}

/* The guest may draw right after its write, so this cannot be left for later. */
static void clear(const struct vga *vga, uint64_t size)
{
    static const uint8_t zeros[PAGE_SIZE];

    for (uint64_t done = 0; done < size; done += sizeof(zeros)) {
        if (!guest_write(vga->memory + done, zeros, min_u64(size - done, sizeof(zeros))))
            return;
    }
}

static void begin_mode(const struct vga *vga, bool keeps_memory)
{
    uint16_t *vbe = vga->registers->vbe;

    vbe[VBE_VIRT_WIDTH] = 0;
    vbe[VBE_X_OFFSET] = 0;
    vbe[VBE_Y_OFFSET] = 0;
    fit(vbe);
    if (!keeps_memory)
        clear(vga, (uint64_t)vbe[VBE_YRES] * vbe_bytes(vbe[VBE_XRES], vbe[VBE_BPP]));
}

void vbe_write(const struct vga *vga, unsigned index, uint16_t value)
{
    uint16_t *vbe = vga->registers->vbe;

    if (index >= VBE_COUNT || (index == VBE_ID && (value < OLDEST_ID || value > NEWEST_ID)))
        return;
    if (index == VBE_ENABLE && !(value & VBE_ENABLED))
        vbe[VBE_BANK] = 0;
    else if (index == VBE_ENABLE && !(vbe[VBE_ENABLE] & VBE_ENABLED))
        begin_mode(vga, value & VBE_NOCLEARMEM);
    vbe[index] = index == VBE_BANK ? value % (VIDEO_MEMORY_SIZE / BANK_SIZE) : value;
    if (vbe[VBE_ENABLE] & VBE_ENABLED)
        fit(vbe);
}
