/* Two keys in a row that stand for a break, in all input that is on its way to a guest. */
#pragma once

#define KEYS_BREAK "\x1e\x02" /* Ctrl-^ and Ctrl-B */
