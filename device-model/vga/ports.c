/* The VGA's own ports: its four files of registers, and the DAC. */
#include "device-model/vga/crtc.h"
#include "device-model/vga/vga.h"

enum port {
    ATTRIBUTE_WRITE = 0x3c0, /* a read gives the index */
    ATTRIBUTE_READ,
    MISC_WRITE, /* a read gives Input Status 0 */
    SEQUENCER_INDEX = 0x3c4,
    SEQUENCER_DATA,
    PEL_MASK,
    DAC_READ_INDEX, /* a read gives the DAC's state */
    DAC_WRITE_INDEX,
    DAC_DATA,
    FEATURE_READ,
    GRAPHICS_INDEX = 0x3ce,
    GRAPHICS_DATA,
};

#define PORT_BLOCK  0xfff0U
#define COLOR_BLOCK (VGA_CRTC_INDEX_PORT & PORT_BLOCK)
#define MONO_BLOCK  (COLOR_BLOCK - VGA_MONO_DISTANCE)
#define NO_PORT     0

#define ATTRIBUTE_INDEX_MASK 0x1fU
#define DAC_STATE_READING    3
#define DAC_6_BITS           0x3fU
#define EGA_COLOURS          64

/* An EGA's colour has two bits for each of red, green and blue: rgbRGB. */
static uint8_t ega_level(unsigned colour, unsigned component)
{
    unsigned bits = colour >> (2 - component);

    return (uint8_t)((bits & 1) * 0x2a + (bits >> 3 & 1) * 0x15);
}

/* The values of the BIOS's mode 3. */
void vga_ports_reset(struct vga_registers *registers)
{
    *registers = (struct vga_registers){
        .sequencer = {0x03, 0x00, 0x03, 0x00, 0x02},
        .graphics = {0x00, 0x00, 0x00, 0x00, 0x00, 0x10, 0x0e, 0x0f, 0xff},
        .attribute = {0x00, 0x01, 0x02, 0x03, 0x04, 0x05, 0x14, 0x07, 0x38, 0x39, 0x3a,
                      0x3b, 0x3c, 0x3d, 0x3e, 0x3f, 0x0c, 0x00, 0x0f, 0x08, 0x00},
        .attribute_index = VGA_INDEX_SHOWS,
        .miscellaneous = VGA_MISC_FOR_TEXT,
        .pel_mask = UINT8_MAX,
    };
    crtc_reset(&registers->crtc);
    for (unsigned colour = 0; colour < EGA_COLOURS; colour++) {
        for (unsigned component = 0; component < ARRAY_SIZE(registers->dac[0]); component++)
            registers->dac[colour][component] = ega_level(colour, component);
    }
}

/* Only one of the colour and monochrome blocks answers. Gives its ports their colour numbers. */
static unsigned decode(const struct vga_registers *registers, unsigned port)
{
    bool is_color = registers->miscellaneous & VGA_MISC_COLOR;

    if ((port & PORT_BLOCK) == MONO_BLOCK)
        return is_color ? NO_PORT : port + VGA_MONO_DISTANCE;
    return (port & PORT_BLOCK) == COLOR_BLOCK && !is_color ? NO_PORT : port;
}

/* The register behind a port that only stores a byte, or NULL. */
static uint8_t *plain_register(struct vga_registers *registers, unsigned port)
{
    switch (port) {
    case SEQUENCER_INDEX:
        return &registers->sequencer_index;
    case SEQUENCER_DATA:
        return registers->sequencer_index < VGA_SR_COUNT
                   ? &registers->sequencer[registers->sequencer_index]
                   : NULL;
    case GRAPHICS_INDEX:
        return &registers->graphics_index;
    case GRAPHICS_DATA:
        return registers->graphics_index < VGA_GR_COUNT
                   ? &registers->graphics[registers->graphics_index]
                   : NULL;
    case PEL_MASK:
        return &registers->pel_mask;
    default:
        return NULL;
    }
}

/* The next component of the colour at `*index`, which moves on after the third. */
static uint8_t *next_component(struct vga_registers *registers, uint8_t *index)
{
    unsigned component = registers->dac_component % ARRAY_SIZE(registers->dac[0]);
    uint8_t *at = &registers->dac[*index][component];

    registers->dac_component = (uint8_t)((component + 1) % ARRAY_SIZE(registers->dac[0]));
    if (registers->dac_component == 0)
        ++*index;
    return at;
}

uint8_t vga_ports_read(struct vga *vga, unsigned port)
{
    struct vga_registers *registers = vga->registers;
    unsigned attribute = registers->attribute_index & ATTRIBUTE_INDEX_MASK;
    const uint8_t *plain = plain_register(registers, port);

    port = decode(registers, port);
    switch (port) {
    case ATTRIBUTE_WRITE:
        return registers->attribute_index;
    case ATTRIBUTE_READ:
        return attribute < VGA_AR_COUNT ? registers->attribute[attribute] : 0;
    case DAC_READ_INDEX:
        return registers->dac_is_reading ? DAC_STATE_READING : 0;
    case DAC_WRITE_INDEX:
        return registers->dac_write_index;
    case DAC_DATA:
        return *next_component(registers, &registers->dac_read_index);
    case FEATURE_READ:
        return registers->feature_control;
    case VGA_MISC_READ_PORT:
        return registers->miscellaneous;
    case VGA_CRTC_INDEX_PORT:
    case VGA_CRTC_DATA_PORT:
        return crtc_read(&registers->crtc, port);
    case VGA_STATUS_PORT:
        registers->attribute_has_index = false;
        return vga->last_status = crtc_status(vga->device.pc, vga->last_status);
    case NO_PORT:
        return UINT8_MAX;
    default:
        return plain ? *plain : 0;
    }
}

static void write_attribute(struct vga_registers *registers, uint8_t value)
{
    unsigned index = registers->attribute_index & ATTRIBUTE_INDEX_MASK;

    if (!registers->attribute_has_index)
        registers->attribute_index = value & (ATTRIBUTE_INDEX_MASK | VGA_INDEX_SHOWS);
    else if (index < VGA_AR_COUNT)
        registers->attribute[index] = index < VGA_AR_MODE_CONTROL ? value & DAC_6_BITS : value;
    registers->attribute_has_index = !registers->attribute_has_index;
}

void vga_ports_write(struct vga_registers *registers, unsigned port, uint8_t value)
{
    uint8_t *plain = plain_register(registers, port);

    port = decode(registers, port);
    switch (port) {
    case ATTRIBUTE_WRITE:
        write_attribute(registers, value);
        break;
    case MISC_WRITE:
        registers->miscellaneous = value;
        break;
    case DAC_READ_INDEX:
    case DAC_WRITE_INDEX:
        registers->dac_is_reading = port == DAC_READ_INDEX;
        registers->dac_component = 0;
        *(port == DAC_READ_INDEX ? &registers->dac_read_index : &registers->dac_write_index) =
            value;
        break;
    case DAC_DATA:
        *next_component(registers, &registers->dac_write_index) =
            registers->vbe[VBE_ENABLE] & VBE_8BIT_DAC ? value : value & DAC_6_BITS;
        break;
    case VGA_CRTC_INDEX_PORT:
    case VGA_CRTC_DATA_PORT:
        crtc_write(&registers->crtc, port, value);
        break;
    case VGA_STATUS_PORT:
        registers->feature_control = value;
        break;
    default:
        if (plain)
            *plain = value;
    }
}
