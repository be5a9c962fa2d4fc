/* Hands records to the status sandbox (sandbox/api/status.h), which prints them. */
#pragma once

#include "sandbox/api/status.h"

/* Sets the sandbox's memory aside, so that the shell can show a machine that is full. */
void status_init(void);

/* Starts the sandbox afresh. Returns the exchange, for the caller to put its records into. */
struct status_exchange *status_open(bool is_json);

/* Takes the machine's figures, and begins a view. One sandbox can show several. */
void status_begin(enum status_view view);

/* A copy of a text, or NULL for NULL, that the sandbox can read in the next request. */
const char *status_text(const char *text);

void status_add(enum status_request request);

/* If the sandbox has failed meanwhile, this says so and returns false. */
bool status_end(void);
