/* Instructions on device memory that the hypervisor does not know. See ephor/instruction.h. */
#pragma once

#include "ephor/instruction.h"

/* Answers either of the two requests. It keeps nothing between them. */
void instruction_serve(struct ephor_instruction *request);
