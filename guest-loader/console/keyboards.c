/* Reads the machine's keyboards, and decides where their keys go. */
#include "guest-loader/console/keyboards.h"

#include "drivers/keyboard.h"
#include "drivers/keymap.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"

/*
 * The PS/2 keyboard is also polled, because on some laptops its line is active low, and only their
 * AML says so. While nobody types, the polls share the rounds in which the loader checks the power
 * button.
 */
#define TYPING_MS       2000
#define TYPING_POLL_MS  10
#define IDLE_SOONEST_MS 200
#define IDLE_LATEST_MS  300

#define FETCH_CODES 64

static struct keymap keymap;
static size_t (*read_other)(uint8_t *codes, size_t size);
static bool has_ps2;
static bool ps2_has_input;
static uint64_t typing_until;
static uint64_t last_look;
static char chord;
static bool is_lent;
static struct ring lent_codes;

void keyboards_init(void)
{
    /* Without its interrupt, nothing would tell that a key has been pressed. */
    has_ps2 = keyboard_init() && control_host_irq(KEYBOARD_IRQ) > 0;
    ps2_has_input = has_ps2;
}

void keyboards_add(size_t (*read)(uint8_t *codes, size_t size))
{
    read_other = read;
}

bool keyboards_have_ps2(void)
{
    return has_ps2;
}

void keyboards_poll(uint32_t events)
{
    bool typing = clock_now() < typing_until;

    if (!has_ps2)
        return;
    ps2_has_input |= (events & EPHOR_EVENT_IRQ) != 0;
    if (clock_now() - last_look >= clock_from_ms(typing ? TYPING_POLL_MS : IDLE_SOONEST_MS)) {
        last_look = clock_now();
        ps2_has_input = true;
    }
    clock_wake_at(last_look + clock_from_ms(typing ? TYPING_POLL_MS : IDLE_LATEST_MS));
}

static void take_code(uint8_t code, struct ring *input)
{
    char digit = keymap_put(&keymap, code);
    char byte;

    if (digit) {
        chord = digit;
        keyboards_lend(false); /* drops what was typed for the guest before */
        is_lent = digit != '0';
    } else if (is_lent) {
        ring_put(&lent_codes, &code, 1);
    }
    while (keymap_get(&keymap, &byte)) {
        if (!is_lent)
            ring_put(input, &byte, 1);
    }
}

/* While the ring is nearly full, the codes stay with their keyboards. */
void keyboards_fetch(struct ring *input)
{
    uint8_t codes[FETCH_CODES];
    size_t count;

    if (ring_free(input) < FETCH_CODES * sizeof(keymap.pending))
        return;
    count = ps2_has_input ? keyboard_read(codes, sizeof(codes)) : 0;
    ps2_has_input = count == sizeof(codes);
    if (count > 0)
        typing_until = clock_after_ms(TYPING_MS);
    else if (read_other)
        count = read_other(codes, sizeof(codes));
    for (size_t i = 0; i < count; i++)
        take_code(codes[i], input);
    /* There may be more, and the seat may have work. */
    if (count > 0)
        clock_wake_now();
}

char keyboards_take_chord(void)
{
    char digit = chord;

    chord = 0;
    return digit;
}

void keyboards_lend(bool lends)
{
    is_lent = lends;
    if (!lends)
        lent_codes.read = lent_codes.written;
}

size_t keyboards_read_lent(uint8_t *codes, size_t size)
{
    return ring_get(&lent_codes, codes, size);
}
