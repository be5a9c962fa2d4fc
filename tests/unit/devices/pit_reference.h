/*
 * A second 8254 channel, which steps through the data sheet one clock pulse at a time. It shares
 * nothing with the model, which computes its state from the time. It counts in binary only.
 */
#pragma once

#include "lib/base.h"

struct reference {
    unsigned mode;
    unsigned count_register;
    unsigned counter;
    bool has_count;
    bool must_load; /* on the next pulse */
    bool counting;
    bool armed; /* the count has not run out since it was loaded */
    bool odd;
    bool null_count;
    bool gate;
    bool out;
};

void reference_program(struct reference *channel, unsigned mode);
void reference_write(struct reference *channel, unsigned count);
void reference_set_gate(struct reference *channel, bool gate);
void reference_pulse(struct reference *channel);
