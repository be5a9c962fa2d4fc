/* The guest's vector registers, for the device model's emulator on the host. */
#pragma once

#include "device-model/instruction/vector_registers.h"

extern struct vector fake_vectors[32];
