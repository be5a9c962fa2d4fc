/* The 82540EM's EEPROM, which is read-only here, and the two ways to read it. */
#include "device-model/e1000/e1000.h"

#include "lib/string.h"

enum eeprom_word {
    WORD_ADDRESS = 0x00,
    WORD_INIT_CONTROL_1 = 0x0a,
    WORD_SUBSYSTEM = 0x0b,
    WORD_SUBSYSTEM_VENDOR = 0x0c,
    WORD_DEVICE = 0x0d,
    WORD_VENDOR = 0x0e,
    WORD_INIT_CONTROL_2 = 0x0f,
    WORD_CHECKSUM = 0x3f,
};

#define INIT_1_LOAD_IDS  0x0003U
#define INIT_1_SIGNATURE 0x4000U
#define INIT_2_PAUSE     0x3000U /* both kinds of flow control may be advertised */

#define WORD_BITS 16
#define EECD_PINS (E1000_EECD_SK | E1000_EECD_CS | E1000_EECD_DI)

void e1000_eeprom_init(struct e1000 *card, const uint8_t address[ETHERNET_ADDRESS_SIZE])
{
    uint16_t *words = card->eeprom;

    memcpy(&words[WORD_ADDRESS], address, ETHERNET_ADDRESS_SIZE);
    words[WORD_INIT_CONTROL_1] = INIT_1_SIGNATURE | INIT_1_LOAD_IDS;
    words[WORD_SUBSYSTEM] = words[WORD_DEVICE] = E1000_82540EM;
    words[WORD_SUBSYSTEM_VENDOR] = words[WORD_VENDOR] = E1000_VENDOR;
    words[WORD_INIT_CONTROL_2] = INIT_2_PAUSE;
    words[WORD_CHECKSUM] = E1000_EEPROM_SUM;
    for (unsigned i = 0; i < WORD_CHECKSUM; i++)
        words[WORD_CHECKSUM] -= words[i];
}

void e1000_write_eerd(struct e1000 *card, uint32_t value)
{
    uint32_t address = value & E1000_EERD_ADDR;
    uint32_t word = card->eeprom[(address >> E1000_EERD_ADDR_SHIFT) % E1000_EEPROM_WORDS];

    card->state.registers.eerd =
        address | (value & E1000_EERD_START ? word << E1000_EERD_DATA_SHIFT | E1000_EERD_DONE : 0);
}

/* Zeros before the start bit shift nothing in. A read goes on into the following words. */
static void clock_edge(struct e1000_microwire *wire, bool input)
{
    if (wire->command >> (E1000_EEPROM_COMMAND_BITS - 1))
        wire->bits_read++;
    else
        wire->command = (uint16_t)(wire->command << 1 | input);
}

/* A read begins with a zero. At other times the output is high, which after a write means "done".
 */
static bool output(const struct e1000 *card)
{
    const struct e1000_microwire *wire = &card->state.microwire;
    unsigned bit = wire->bits_read - 1U;
    unsigned word = card->eeprom[(wire->command + bit / WORD_BITS) % E1000_EEPROM_WORDS];

    if (wire->command >> E1000_EEPROM_ADDRESS_BITS != E1000_EEPROM_READ)
        return true;
    return wire->bits_read && word >> (WORD_BITS - 1 - bit % WORD_BITS) & 1;
}

void e1000_write_eecd(struct e1000 *card, uint32_t value)
{
    uint32_t *eecd = &card->state.registers.eecd;

    if (!(value & E1000_EECD_CS))
        card->state.microwire = (struct e1000_microwire){0};
    else if (value & ~*eecd & E1000_EECD_SK)
        clock_edge(&card->state.microwire, value & E1000_EECD_DI);
    *eecd = (value & (EECD_PINS | E1000_EECD_FWE | E1000_EECD_REQ)) | E1000_EECD_PRES |
            (value & E1000_EECD_REQ ? E1000_EECD_GNT : 0) | (output(card) ? E1000_EECD_DO : 0);
}
