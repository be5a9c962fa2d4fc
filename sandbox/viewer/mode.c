/* Works out the geometry and the colours of a screen from the VGA's registers. */
#include "sandbox/viewer/picture.h"

#include "drivers/font.h"

#define BLANK_WIDTH  640
#define BLANK_HEIGHT 400
#define TEXT_COLOURS 16

static unsigned crtc_word(const uint8_t *crtc, enum vga_crtc_register high)
{
    return (unsigned)crtc[high] << 8 | crtc[high + 1];
}

static unsigned scan_lines(const uint8_t *crtc)
{
    return 1 + crtc[VGA_CR_VERTICAL_END] + (crtc[VGA_CR_OVERFLOW] & VGA_OVERFLOW_END_8 ? 256 : 0) +
           (crtc[VGA_CR_OVERFLOW] & VGA_OVERFLOW_END_9 ? 512 : 0);
}

static unsigned line_compare(const uint8_t *crtc)
{
    return crtc[VGA_CR_LINE_COMPARE] + (crtc[VGA_CR_OVERFLOW] & VGA_OVERFLOW_COMPARE_8 ? 256 : 0) +
           (crtc[VGA_CR_MAXIMUM_SCAN_LINE] & VGA_SCAN_COMPARE_9 ? 512 : 0);
}

static uint32_t dac_colour(const struct vga_registers *registers, unsigned index)
{
    const uint8_t *levels = registers->dac[index & registers->pel_mask];
    uint32_t colour = 0;

    for (unsigned i = 0; i < ARRAY_SIZE(registers->dac[0]); i++) {
        uint8_t level = levels[i];

        colour =
            colour << 8 |
            (uint8_t)(registers->vbe[VBE_ENABLE] & VBE_8BIT_DAC ? level : level << 2 | level >> 4);
    }
    return colour;
}

/* One of 16 colours passes the attribute controller's palette on its way to the DAC. */
static unsigned attribute_index(const uint8_t *attribute, unsigned colour)
{
    unsigned index = attribute[colour & attribute[VGA_AR_PLANE_ENABLE]];
    unsigned select = attribute[VGA_AR_COLOR_SELECT];

    if (attribute[VGA_AR_MODE_CONTROL] & VGA_ATTRIBUTE_SELECT_54)
        return (index & 0x0f) | (select & 0x0f) << 4;
    return (index & 0x3f) | (select & 0x0c) << 4;
}

/* Bright, red, green and blue, from bit 3 down. The dark yellow is brown. */
static uint32_t cga_colour(unsigned colour)
{
    uint32_t dark =
        (colour & 4 ? 0xaa0000 : 0) | (colour & 2 ? 0xaa00 : 0) | (colour & 1 ? 0xaa : 0);

    return colour == 6 ? 0xaa5500 : dark + (colour & 8 ? 0x555555 : 0);
}

static void find_palette(struct picture *picture)
{
    const struct vga_registers *registers = &picture->registers;

    for (unsigned i = 0; i < VGA_COLOURS; i++) {
        if (!picture->has_display)
            picture->palette[i] = cga_colour(i);
        else if (picture->kind == PICTURE_INDEXED)
            picture->palette[i] = dac_colour(registers, i);
        else
            picture->palette[i] =
                dac_colour(registers, attribute_index(registers->attribute, i % TEXT_COLOURS));
    }
}

static void find_cursor(struct picture *picture)
{
    const uint8_t *crtc = picture->registers.crtc.at;
    unsigned cell =
        (crtc_word(crtc, VGA_CR_CURSOR_HIGH) - crtc_word(crtc, VGA_CR_START_HIGH)) & UINT16_MAX;
    unsigned cells_in_pitch = (unsigned)max_u64(picture->pitch / picture->cell_size, 1);

    picture->cursor_row = cell / cells_in_pitch;
    picture->cursor_column = cell % cells_in_pitch;
    picture->has_cursor = !(crtc[VGA_CR_CURSOR_START] & VGA_CURSOR_OFF) &&
                          picture->cursor_row < picture->rows &&
                          picture->cursor_column < picture->columns;
}

static void open_text(struct picture *picture, unsigned glyph_height)
{
    const uint8_t *crtc = picture->registers.crtc.at;
    unsigned lines = scan_lines(crtc) / (crtc[VGA_CR_MAXIMUM_SCAN_LINE] & VGA_SCAN_DOUBLE ? 2 : 1);
    unsigned row_height = (crtc[VGA_CR_MAXIMUM_SCAN_LINE] & VGA_SCAN_LINE_MASK) + 1U;

    picture->kind = PICTURE_TEXT;
    picture->glyph_height = glyph_height ? glyph_height : row_height;
    picture->glyph_width =
        picture->registers.sequencer[VGA_SR_CLOCKING_MODE] & VGA_CLOCKING_8_DOTS ? 8 : 9;
    picture->columns = crtc[VGA_CR_HORIZONTAL_END] + 1U;
    picture->rows = (unsigned)max_u64(min_u64(lines / row_height, PICTURE_MAX_ROWS), 1);
    picture->width = picture->columns * picture->glyph_width;
    picture->height = picture->rows * picture->glyph_height;
    picture->start = (uint64_t)crtc_word(crtc, VGA_CR_START_HIGH) * picture->cell_size;
    picture->pitch = 2ULL * crtc[VGA_CR_OFFSET] * picture->cell_size;
    find_cursor(picture);
}

/* A line that the CRT controller scans several times is one line here. */
static void open_graphics(struct picture *picture)
{
    const struct vga_registers *registers = &picture->registers;
    const uint8_t *crtc = registers->crtc.at;
    unsigned mode = registers->graphics[VGA_GR_MODE];
    unsigned repeats = crtc[VGA_CR_MAXIMUM_SCAN_LINE] & VGA_SCAN_DOUBLE ? 2 : 1;
    unsigned dots = mode & VGA_MODE_256_COLOR ? 2 : 1;

    picture->has_cga_banks = !(crtc[VGA_CR_MODE_CONTROL] & VGA_CONTROL_NO_CGA_BANKS);
    if (!picture->has_cga_banks)
        repeats *= (crtc[VGA_CR_MAXIMUM_SCAN_LINE] & VGA_SCAN_LINE_MASK) + 1U;
    if (mode & VGA_MODE_256_COLOR)
        picture->kind = PICTURE_INDEXED;
    else
        picture->kind = mode & VGA_MODE_SHIFT_PAIRS ? PICTURE_PAIRS : PICTURE_PLANAR;
    picture->width = (crtc[VGA_CR_HORIZONTAL_END] + 1U) * 8 / dots;
    picture->height = (unsigned)max_u64(scan_lines(crtc) / repeats, 1);
    picture->start = (uint64_t)crtc_word(crtc, VGA_CR_START_HIGH) * VGA_PLANES;
    picture->pitch = 2ULL * crtc[VGA_CR_OFFSET] * VGA_PLANES;
    picture->split = line_compare(crtc) / repeats + 1;
    picture->panning = registers->attribute[VGA_AR_PANNING] % 8 / dots;
}

static void open_vbe(struct picture *picture)
{
    const uint16_t *vbe = picture->registers.vbe;

    picture->bits = (unsigned)min_u64(vbe[VBE_BPP], 32);
    if (picture->bits > 8)
        picture->kind = PICTURE_DIRECT;
    else
        picture->kind = picture->bits == 4 ? PICTURE_PLANAR : PICTURE_INDEXED;
    picture->width = (unsigned)max_u64(min_u64(vbe[VBE_XRES], PICTURE_MAX_WIDTH), 1);
    picture->height = (unsigned)max_u64(min_u64(vbe[VBE_YRES], VBE_MAX_YRES), 1);
    picture->size = VIDEO_MEMORY_SIZE;
    picture->pitch = vbe_bytes(vbe[VBE_VIRT_WIDTH], picture->bits);
    picture->start =
        vbe[VBE_Y_OFFSET] * picture->pitch + vbe_bytes(vbe[VBE_X_OFFSET], picture->bits);
}

static bool is_off(const struct vga_registers *registers)
{
    return !(registers->attribute_index & VGA_INDEX_SHOWS) ||
           (!(registers->vbe[VBE_ENABLE] & VBE_ENABLED) &&
            registers->sequencer[VGA_SR_CLOCKING_MODE] & VGA_CLOCKING_SCREEN_OFF);
}

static void open_plain_text(struct picture *picture)
{
    picture->registers = (struct vga_registers){
        .crtc = picture->registers.crtc,
        .sequencer[VGA_SR_CLOCKING_MODE] = VGA_CLOCKING_8_DOTS,
        .attribute[VGA_AR_MODE_CONTROL] = VGA_ATTRIBUTE_BLINK,
    };
    picture->address = VGA_TEXT_ADDRESS;
    picture->size = VGA_TEXT_SIZE;
    picture->cell_size = sizeof(struct cell);
    open_text(picture, FONT_HEIGHT);
}

void picture_open(struct picture *picture, const struct viewer_exchange *exchange)
{
    const struct vga_registers *registers = &picture->registers;

    *picture = (struct picture){
        .width = BLANK_WIDTH,
        .height = BLANK_HEIGHT,
        .registers = exchange->registers,
        .has_display = exchange->has_display,
        .address = exchange->video_address,
        .size = VGA_PLANAR_SIZE,
        .cell_size = VGA_PLANES,
        .split = UINT32_MAX,
        .source_offset = UINT64_MAX,
    };
    if (!exchange->is_running || (exchange->has_display && is_off(registers)))
        return;
    if (!exchange->has_display)
        open_plain_text(picture);
    else if (registers->vbe[VBE_ENABLE] & VBE_ENABLED)
        open_vbe(picture);
    else if (registers->graphics[VGA_GR_MISCELLANEOUS] & VGA_MISC_GRAPHICS)
        open_graphics(picture);
    else
        open_text(picture, 0);
    find_palette(picture);
}
