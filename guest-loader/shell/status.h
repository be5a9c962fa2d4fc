/* Hands records to the status sandbox (sandbox/api/status.h), which prints them. */
#pragma once

#include "guest-loader/sandbox/sandbox.h"
#include "sandbox/api/status.h"

/* Sets the sandbox's memory aside, so that the shell can show a machine that is full. */
void status_init(void);

/* Starts the sandbox afresh. Returns the exchange, for the caller to put its records into. */
struct status_exchange *status_open(bool is_json);

/*
 * For a command that waits between two views of one sandbox: moves that sandbox into `kept`, so
 * that other commands cannot start it afresh, and back.
 */
void status_set_aside(struct sandbox *kept);
void status_take_back(struct sandbox *kept);

/* Takes the machine's figures, and begins a view. One sandbox can show several. */
void status_begin(enum status_view view);

/* Copies `text` to where the sandbox can read it in the next request. NULL gives NULL. */
const char *status_text(const char *text);

/* Put a definition into the exchange for the next request, with all of its texts. */
void status_take_definition(const struct config_partition *config);
void status_take_system(const struct config *config);

void status_add(enum status_request request);

/* Ends the view. If the sandbox has failed at any point, prints why and returns false. */
bool status_end(void);
