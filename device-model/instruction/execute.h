/* What a decoded instruction does, once the data of its operands is in the request. */
#pragma once

#include "device-model/instruction/forms.h"
#include "ephor/instruction.h"

/* integer.c. RIP is past the instruction already. */
enum ephor_instruction_answer integer_execute(struct ephor_instruction *request,
                                              const struct decoded *decoded);

/* vector.c. The first says whether the guest's control registers allow the instruction. */
bool vector_is_allowed(const struct ephor_instruction *request, const struct decoded *decoded);
void vector_execute(struct ephor_instruction *request, const struct decoded *decoded);
