/* Which display ephor.efi hands over, under a made-up firmware. OVMF shows its console on all. */
#include <stdlib.h>
#include <string.h>

#include "efi/display.h"
#include "efi/firmware.h"
#include "tests/unit/unit.h"

#define FIRST  0x80000000
#define SECOND 0x90000000
#define THIRD  0x4000000000

#define CHOSEN_FROM(...)                                                                           \
    choose((struct card[]){__VA_ARGS__}, ARRAY_SIZE(((struct card[]){__VA_ARGS__})))

/* A handle is a pointer to one of these. */
struct card {
    uint64_t address;
    bool is_console;
    EFI_GRAPHICS_OUTPUT_MODE_INFORMATION info;
    EFI_GRAPHICS_OUTPUT_PROTOCOL_MODE mode;
    EFI_GRAPHICS_OUTPUT_PROTOCOL protocol;
};

static struct card *cards;
static size_t card_count;

static EFI_STATUS EFIAPI handle_protocol(EFI_HANDLE handle, EFI_GUID *guid, void **protocol)
{
    /* d3b36f2c-d551-11d4-9a46-0090273fc14d, as it lies in memory. */
    static const char console_out_device[] =
        "\x2c\x6f\xb3\xd3\x51\xd5\xd4\x11\x9a\x46\x00\x90\x27\x3f\xc1\x4d";
    const EFI_GUID graphics = EFI_GRAPHICS_OUTPUT_PROTOCOL_GUID;
    struct card *card = handle;

    if (memcmp(guid, &graphics, sizeof(*guid)) == 0) {
        card->mode.Info = &card->info;
        card->mode.FrameBufferBase = card->address;
        card->protocol.Mode = &card->mode;
        *protocol = &card->protocol;
        return EFI_SUCCESS;
    }
    /* The mark has no interface, so only the status tells of it. */
    *protocol = NULL;
    if (card->is_console && memcmp(guid, console_out_device, sizeof(*guid)) == 0)
        return EFI_SUCCESS;
    return EFI_UNSUPPORTED;
}

static EFI_STATUS EFIAPI locate_handles(EFI_LOCATE_SEARCH_TYPE search, EFI_GUID *guid, void *key,
                                        UINTN *count, EFI_HANDLE **handles)
{
    (void)search;
    (void)guid;
    (void)key;
    if (!card_count)
        return EFI_NOT_FOUND;
    *count = card_count;
    *handles = calloc(card_count, sizeof(**handles));
    for (size_t i = 0; i < card_count; i++)
        (*handles)[i] = &cards[i];
    return EFI_SUCCESS;
}

static EFI_STATUS EFIAPI free_pool(void *pool)
{
    free(pool);
    return EFI_SUCCESS;
}

/* The address is 0 if there is none. */
static struct multiboot_screen choose(struct card *list, size_t count)
{
    static EFI_BOOT_SERVICES services = {
        .HandleProtocol = handle_protocol,
        .LocateHandleBuffer = locate_handles,
        .FreePool = free_pool,
    };
    static EFI_SYSTEM_TABLE table = {.BootServices = &services};
    struct multiboot_screen screen;
    bool found;

    firmware = &table;
    cards = list;
    card_count = count;
    found = display_find(&screen);
    cards = NULL;
    return found ? screen : (struct multiboot_screen){0};
}

static const struct card dark = {.address = FIRST};
static const struct card lit = {.address = SECOND, .is_console = true};
static const struct card also_dark = {.address = THIRD};
static const struct card also_lit = {.address = THIRD, .is_console = true};

TEST(the_first_display_with_the_console_wins)
{
    assert_int_equal(CHOSEN_FROM(dark, lit).address, SECOND);
    assert_int_equal(CHOSEN_FROM(lit, dark).address, SECOND);
    assert_int_equal(CHOSEN_FROM(dark, lit, also_lit).address, SECOND);
}

TEST(without_a_console_the_first_display_stands_in)
{
    assert_int_equal(CHOSEN_FROM(dark, also_dark).address, FIRST);
}

TEST(a_console_without_a_framebuffer_is_passed_over)
{
    const struct card splitter = {.address = 0, .is_console = true};
    const struct card blitter = {SECOND, true, .info.PixelFormat = PixelBltOnly};

    assert_int_equal(CHOSEN_FROM(splitter, dark, blitter, also_lit).address, THIRD);
    assert_int_equal(CHOSEN_FROM(dark, blitter).address, FIRST);
    assert_int_equal(CHOSEN_FROM(splitter, blitter).address, 0);
    assert_int_equal(choose(NULL, 0).address, 0);
}

TEST(the_layout_is_that_of_the_chosen_display)
{
    const EFI_GRAPHICS_OUTPUT_MODE_INFORMATION narrow = {
        .HorizontalResolution = 800,
        .VerticalResolution = 600,
        .PixelFormat = PixelBitMask,
        .PixelInformation = {0xf800, 0x7e0, 0x1f, 0},
        .PixelsPerScanLine = 832,
    };
    const struct card console = {SECOND, true, .info = narrow};
    struct multiboot_screen screen = CHOSEN_FROM(dark, console);

    assert_int_equal(screen.width, 800);
    assert_int_equal(screen.height, 600);
    assert_int_equal(screen.bits_per_pixel, 16);
    assert_int_equal(screen.pitch, 1664);
    assert_int_equal(screen.masks[0], 0xf800);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_display_with_the_console_wins),
        cmocka_unit_test(without_a_console_the_first_display_stands_in),
        cmocka_unit_test(a_console_without_a_framebuffer_is_passed_over),
        cmocka_unit_test(the_layout_is_that_of_the_chosen_display),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
