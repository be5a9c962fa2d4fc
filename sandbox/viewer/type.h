/* The ways to make input events from the exchange's `keys`. See the requests of
 * sandbox/api/viewer.h. */
#pragma once

#include "sandbox/api/viewer.h"

void type_bytes(const uint8_t *bytes, size_t count);
void type_codes(const uint8_t *codes, size_t count);

/* The same for a guest without a keyboard. */
void pass_bytes(const uint8_t *bytes, size_t count);
void pass_codes(const uint8_t *codes, size_t count);

/* For either kind of guest. What is no event is passed over. */
void type_events(const struct viewer_exchange *exchange);

/* If one word is wrong, these add no event, and say why in the exchange's text. */
bool type_names(struct viewer_exchange *exchange);
bool type_text(struct viewer_exchange *exchange);
