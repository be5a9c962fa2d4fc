/* Keysyms, and the usages on the keyboard page of the USB HID Usage Tables. */
#include "tools/remote/keysyms.h"

#include <rfb/keysym.h>

#include "formats/protocol.h"

#define USAGE_A           0x04
#define USAGE_LEFT_SHIFT  0xe1
#define USAGE_RIGHT_SHIFT 0xe5

/* By usage, from USAGE_A on. A newline stands for a key that types no printable character. */
static const char plain[] = "abcdefghijklmnopqrstuvwxyz1234567890\n\n\n\n\n-=[]\\\n;'`,./";
static const char shifted[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ!@#$%^&*()\n\n\n\n\n_+{}|\n:\"~<>?";

/*
 * Ranges of keysyms whose usages follow each other. Caps Lock is left out, and the keypad's keys
 * stand for their twins, since a keysym already has the viewer's own locks applied.
 */
static const struct {
    uint32_t first;
    uint32_t last;
    uint8_t usage;
} named[] = {
    {XK_Return, XK_Return, 0x28},
    {XK_Escape, XK_Escape, 0x29},
    {XK_BackSpace, XK_BackSpace, 0x2a},
    {XK_Tab, XK_Tab, 0x2b},
    {XK_ISO_Left_Tab, XK_ISO_Left_Tab, 0x2b},
    {XK_space, XK_space, 0x2c},
    {XK_F1, XK_F12, 0x3a},
    {XK_Print, XK_Print, 0x46},
    {XK_Sys_Req, XK_Sys_Req, 0x46},
    {XK_Scroll_Lock, XK_Scroll_Lock, 0x47},
    {XK_Pause, XK_Pause, 0x48},
    {XK_Insert, XK_Insert, 0x49},
    {XK_Home, XK_Home, 0x4a},
    {XK_Page_Up, XK_Page_Up, 0x4b},
    {XK_Delete, XK_Delete, 0x4c},
    {XK_End, XK_End, 0x4d},
    {XK_Page_Down, XK_Page_Down, 0x4e},
    {XK_Right, XK_Right, 0x4f},
    {XK_Left, XK_Left, 0x50},
    {XK_Down, XK_Down, 0x51},
    {XK_Up, XK_Up, 0x52},
    {XK_KP_Enter, XK_KP_Enter, 0x58},
    {XK_Menu, XK_Menu, 0x65},
    {XK_Control_L, XK_Control_L, 0xe0},
    {XK_Shift_L, XK_Shift_L, USAGE_LEFT_SHIFT},
    {XK_Alt_L, XK_Alt_L, 0xe2},
    {XK_Meta_L, XK_Meta_L, 0xe2},
    {XK_Super_L, XK_Super_L, 0xe3},
    {XK_Control_R, XK_Control_R, 0xe4},
    {XK_Shift_R, XK_Shift_R, USAGE_RIGHT_SHIFT},
    {XK_Alt_R, XK_Alt_R, 0xe6},
    {XK_Meta_R, XK_Meta_R, 0xe6},
    {XK_Super_R, XK_Super_R, 0xe7},
};

static uint32_t twin_of(uint32_t keysym)
{
    if (keysym >= XK_KP_Multiply && keysym <= XK_KP_9)
        return keysym - XK_KP_0 + '0';
    if (keysym >= XK_KP_Home && keysym <= XK_KP_End)
        return keysym - XK_KP_Home + XK_Home;
    if (keysym == XK_KP_Insert)
        return XK_Insert;
    return keysym == XK_KP_Delete ? XK_Delete : keysym;
}

static void send_key(const struct keyboard *keyboard, uint8_t usage, bool down)
{
    const struct pixels_event event = {.kind = down ? PIXELS_KEY_DOWN : PIXELS_KEY_UP,
                                       .code = usage};

    g_byte_array_append(keyboard->events, (const uint8_t *)&event, sizeof(event));
}

static void press(struct keyboard *keyboard, uint8_t usage, bool down)
{
    keyboard->is_down[usage] = down;
    send_key(keyboard, usage, down);
}

/* The viewer's layout may need Shift where a US keyboard does not, or the other way round. */
static void press_character(struct keyboard *keyboard, uint8_t usage, bool needs_shift)
{
    bool left = keyboard->is_down[USAGE_LEFT_SHIFT];
    bool right = keyboard->is_down[USAGE_RIGHT_SHIFT];
    bool flips_left = needs_shift ? !left && !right : left;
    bool flips_right = !needs_shift && right;

    if (flips_left)
        send_key(keyboard, USAGE_LEFT_SHIFT, !left);
    if (flips_right)
        send_key(keyboard, USAGE_RIGHT_SHIFT, false);
    press(keyboard, usage, true);
    if (flips_left)
        send_key(keyboard, USAGE_LEFT_SHIFT, left);
    if (flips_right)
        send_key(keyboard, USAGE_RIGHT_SHIFT, true);
}

static void type_character(struct keyboard *keyboard, char character, bool down)
{
    const char *keys = strchr(plain, character) ? plain : shifted;
    uint8_t usage = (uint8_t)(USAGE_A + (strchr(keys, character) - keys));

    if (down)
        press_character(keyboard, usage, keys == shifted);
    else
        press(keyboard, usage, false);
}

void keysyms_type(struct keyboard *keyboard, uint32_t keysym, bool down)
{
    keysym = twin_of(keysym);
    if (keysym >= XK_exclam && keysym <= XK_asciitilde)
        type_character(keyboard, (char)keysym, down);
    for (size_t i = 0; i < ARRAY_SIZE(named); i++) {
        if (keysym >= named[i].first && keysym <= named[i].last)
            press(keyboard, (uint8_t)(named[i].usage + keysym - named[i].first), down);
    }
}

void keysyms_release_all(struct keyboard *keyboard)
{
    for (unsigned usage = 0; usage < ARRAY_SIZE(keyboard->is_down); usage++) {
        if (keyboard->is_down[usage])
            press(keyboard, (uint8_t)usage, false);
    }
}
