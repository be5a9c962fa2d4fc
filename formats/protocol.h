/* The numbers of the management protocol, which docs/protocol.md describes. */
#pragma once

#include "lib/base.h"

#define PROTOCOL_VERSION 1

#define PROTOCOL_MAX_PAYLOAD 16384U
#define PROTOCOL_WINDOW      262144U /* the most credit that a side can have */
#define PROTOCOL_NONCE_SIZE  8U
#define PROTOCOL_MAX_NAME    96U
#define PROTOCOL_MAX_COMMAND 1024U /* bytes, with each word's terminator */
#define PROTOCOL_MAX_WORDS   32U
#define PROTOCOL_MAX_OUTPUT  (4 * MIB) /* that waits for credit */

/* In the mailbox of `ephor run --socket`. */
#define PROTOCOL_SESSIONS     16U
#define PROTOCOL_ALL_SESSIONS 255U

/* Takes the console's serial line from the shell. */
#define PROTOCOL_KNOCK "\035\377ephor\376"

enum frame_type {
    FRAME_HELLO = 1,
    FRAME_WELCOME,
    FRAME_RUN,
    FRAME_DATA,
    FRAME_CREDIT,
    FRAME_END,
    FRAME_CANCEL,
    FRAME_RESULT,
    FRAME_BYE,
};

/* How a command has ended. Each is also the exit status of `ephor remote`. */
enum remote_status {
    REMOTE_OK = 0,
    REMOTE_FAILED = 1,
    REMOTE_USAGE = 2,       /* no such command, or the wrong number of words */
    REMOTE_BUSY = 3,        /* another command is changing the same thing; nothing was done */
    REMOTE_UNREACHABLE = 4, /* never in an answer */
    REMOTE_CANCELLED = 130,
};

/* The output of the command `pixels` is a series of these records. */
enum pixels_record {
    PIXELS_SIZE = 'S', /* then the width and the height, in 2 bytes each */
    PIXELS_LINE = 'L', /* then its number in 2 bytes, and runs until the line is full */
    PIXELS_DONE = 'D', /* the picture is whole */
};

/* A run's first byte is its kind times PIXELS_MAX_RUN, plus its length less one. */
#define PIXELS_MAX_RUN 64U

/* A line begins with black as both the present colour and the one before. */
enum pixels_run {
    PIXELS_SAME,    /* of the present colour */
    PIXELS_BEFORE,  /* the present colour and the one before change places first */
    PIXELS_NEW,     /* of the red, green and blue that follow, which become the present colour */
    PIXELS_LITERAL, /* each pixel's red, green and blue follow */
};

/* The input of `pixels` is a series of these. */
struct pixels_event {
    uint8_t kind;
    uint8_t code; /* a key's usage in the USB HID Usage Tables, or a bit for each button */
    int16_t right;
    int16_t down;
    int16_t wheel;
};

enum pixels_event_kind {
    PIXELS_KEY_DOWN,
    PIXELS_KEY_UP,
    PIXELS_POINTER,
};

#define PIXELS_BUTTON_LEFT   0x1U
#define PIXELS_BUTTON_RIGHT  0x2U
#define PIXELS_BUTTON_MIDDLE 0x4U
