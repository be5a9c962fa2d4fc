/* The text that a request hands to the loader. What does not fit is cut off. */
#pragma once

#include "sandbox/api/viewer.h"

/* A request stops making text once it has this much, so that the serial line does not hold it up.
 */
#define OUTPUT_ENOUGH 512

void output_print(struct viewer_exchange *exchange, const char *pattern, ...) PRINTF(2, 3);
void output_character(struct viewer_exchange *exchange, uint8_t code); /* of code page 437 */
