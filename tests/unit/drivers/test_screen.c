/* The terminal on the screen. */
#include <stdlib.h>
#include <string.h>

#include "tests/unit/unit.h"

#include "drivers/font.h"
#include "sandbox/screen/ansi.h"

#define COLUMNS 10
#define ROWS    3

static struct ansi terminal;
static uint16_t text_memory[ROWS][COLUMNS];

/* Byte by byte, so that every sequence is also split. */
static void type(const char *text)
{
    for (; *text; text++)
        ansi_write(&terminal, text, 1);
}

static void start_text(void)
{
    struct ephor_screen mode = {0xb8000, 2 * COLUMNS, COLUMNS, ROWS, 16, .kind = EPHOR_SCREEN_TEXT};

    memset(text_memory, 'x', sizeof(text_memory));
    assert_true(screen_init(&terminal.screen, &mode, text_memory));
}

/* In `expected`, a bar ends each row. */
static void assert_shows(const char *input, const char *expected)
{
    char shown[ROWS * (COLUMNS + 1) + 1];
    size_t length = 0;

    start_text();
    type(input);
    for (unsigned row = 0; row < ROWS; row++) {
        for (unsigned column = 0; column < COLUMNS; column++)
            shown[length++] = (char)text_memory[row][column];
        while (length && shown[length - 1] == ' ')
            length--;
        shown[length++] = '|';
    }
    shown[length] = '\0';
    assert_string_equal(shown, expected);
}

TEST(text_wraps_and_scrolls)
{
    assert_shows("", "|||");
    assert_shows("one\r\ntwo\nthree\nfour", "two|three|four|");
    assert_shows("0123456789\r\nx", "0123456789|x||");
    assert_shows("0123456789ab", "0123456789|ab||");
    assert_shows("abc\rX\tY", "Xbc     Y|||");
    assert_shows("\bab\b\bc", "cb|||");
    assert_shows("é€\a\177!", "?\?!|||");
}

TEST(sequences_move_and_erase)
{
    assert_shows("abcdef\033[3D\033[K", "abc|||");
    assert_shows("abcdef\033[3G\033[1K", "   def|||");
    assert_shows("a\nb\nc\033[2;1H\033[J", "a|||");
    assert_shows("a\nb\nc\033[2J\033[Hx", "x|||");
    assert_shows("\033[B\033[2Cx\033[9Ay", "   y|  x||");
    assert_shows("\033[99999999999;99999999999Hx", "||         x|");
    assert_shows("\033[1;2;3;4;5;6ma\033]0;title\ab\033(Bc\033[?7ld\033[\ne", "abcd|e||");
}

TEST(plain_text_knows_no_sequences)
{
    const char text[] = "a\033[H\r\nb";

    start_text();
    screen_write(&terminal.screen, text, strlen(text));
    assert_int_equal(text_memory[0][0], 0x0700 | 'a');
    assert_int_equal(text_memory[0][2], 0x0700 | 'H');
    assert_int_equal(text_memory[1][0], 0x0700 | 'b');
}

TEST(the_cursor_and_reverse_video_are_inverted)
{
    start_text();
    type("\033[7ma\033[mb");
    assert_int_equal(text_memory[0][0], 0x7000 | 'a');
    assert_int_equal(text_memory[0][1], 0x0700 | 'b');
    assert_int_equal(text_memory[0][2], 0x7000 | ' ');
    type("\n");
    assert_int_equal(text_memory[0][2], 0x0700 | ' ');
    type("\033[?25l");
    assert_int_equal(text_memory[1][0], 0x0700 | ' ');
}

static void assert_draws_glyph(unsigned bits, uint32_t white, unsigned width, unsigned scale)
{
    size_t bytes = (bits + 7) / 8;
    uint8_t low = (uint8_t)__builtin_ctz(white);
    uint8_t rest = (uint8_t)(__builtin_popcount(white) - 10);
    struct ephor_screen mode = {
        .pitch = (uint32_t)(width * bytes + 12),
        .width = width,
        .height = 70,
        .bits_per_pixel = (uint8_t)bits,
        .kind = EPHOR_SCREEN_PIXELS,
        .colours = {{low + 10, rest}, {low + 5, 5}, {low, 5}},
    };
    uint8_t *memory = malloc((size_t)mode.pitch * mode.height);
    const uint8_t *glyph = &font_rows[(size_t)('F' - ' ') * FONT_HEIGHT];
    unsigned lit_count = 0;

    assert_true(screen_init(&terminal.screen, &mode, memory));
    type("\033[?25l##\n\n\n\n\n\n\033[HF");
    for (size_t y = 0; y < mode.height; y++) {
        for (size_t x = 0; x < width; x++) {
            bool lit = x / scale < 8 && y / scale < 16 && glyph[y / scale] & 0x80 >> x / scale;
            uint32_t pixel = 0;

            memcpy(&pixel, memory + y * mode.pitch + x * bytes, bytes);
            assert_int_equal(pixel, lit ? white : 0);
            lit_count += lit;
        }
    }
    assert_in_range(lit_count / (scale * scale), 16, 64);
    free(memory);
}

TEST(every_depth_draws_the_font)
{
    assert_draws_glyph(15, 0x7fff, 100, 1);
    assert_draws_glyph(16, 0xffff, 100, 1);
    assert_draws_glyph(24, 0xffffff, 100, 1);
    assert_draws_glyph(32, 0xffffff00, 100, 1);
    assert_draws_glyph(32, 0xffffff, 2560, 2);
}

TEST(an_unusable_screen_is_left_alone)
{
    static const struct ephor_screen modes[] = {
        {0, 160, 80, 25, 16, .kind = EPHOR_SCREEN_NONE},
        {0, 80, 80, 25, 16, .kind = EPHOR_SCREEN_TEXT},
        {0, 640, 640, 480, 8, .kind = EPHOR_SCREEN_PIXELS},
        {0, 2560, 640, 15, 32, .kind = EPHOR_SCREEN_PIXELS},
    };
    uint8_t memory = 1;

    for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
        assert_false(screen_init(&terminal.screen, &modes[i], &memory));
        type("x");
        assert_int_equal(memory, 1);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(text_wraps_and_scrolls),
        cmocka_unit_test(sequences_move_and_erase),
        cmocka_unit_test(plain_text_knows_no_sequences),
        cmocka_unit_test(the_cursor_and_reverse_video_are_inverted),
        cmocka_unit_test(every_depth_draws_the_font),
        cmocka_unit_test(an_unusable_screen_is_left_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
